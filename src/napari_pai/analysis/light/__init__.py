"""Fluence, and absorption that does not depend on depth."""
