"""Files in and out. `formats` opens them, `table` lists those, and `infer` makes scans of them."""
