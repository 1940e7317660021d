"""Phantoms with known signals."""
