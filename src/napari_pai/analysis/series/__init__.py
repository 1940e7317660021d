"""Series of frames: motion, means and changes."""
