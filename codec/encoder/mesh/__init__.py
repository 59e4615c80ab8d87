"""Fitting BAM's base meshes."""
