"""Compiling kernels, their vector type, and threads."""
