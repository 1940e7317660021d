"""What is decided before a method runs: the detectors' own axes, the grid and the sampling."""
