"""A seeded population of ordinary set-ups with analytic truth, and the judge of their images."""
