"""Video in and out, synthetic scenes and quality metrics."""
