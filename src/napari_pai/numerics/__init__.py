"""Transforms, tables and compiled kernels: plain arrays in and out."""
