"""Image files, and numbered series of them as video."""
