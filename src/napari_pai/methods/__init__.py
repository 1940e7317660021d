"""One file or folder a reconstruction method, and their table."""
