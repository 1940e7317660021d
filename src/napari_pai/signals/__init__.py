"""Cleaning of measured signals."""
