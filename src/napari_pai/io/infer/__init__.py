"""Working out what the variables of an opened file mean. Nothing here opens a file."""
