"""Finding the sound speed, radius or delay from the signals themselves."""
