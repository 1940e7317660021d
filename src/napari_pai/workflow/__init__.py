"""The way from a file to a shown image, as the viewer and the command both take it."""
