"""Image in, image or numbers out."""
