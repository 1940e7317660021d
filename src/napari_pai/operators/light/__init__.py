"""The transport of light in a body."""
