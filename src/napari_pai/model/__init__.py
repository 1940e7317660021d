"""What every other part passes around: scans, geometries, grids, images and errors."""
