"""Runs the stages of a method: in memory, or block by block through dask."""
