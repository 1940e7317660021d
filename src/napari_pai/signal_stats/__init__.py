"""What the signals say of themselves: their noise, their band and when sound arrives."""
