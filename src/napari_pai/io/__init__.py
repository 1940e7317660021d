"""Files in and out. `formats` has one file a format, and `table` lists them."""
