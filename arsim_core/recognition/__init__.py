"""Finding single map objects in an image."""
