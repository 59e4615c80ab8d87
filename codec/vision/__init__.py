"""Optical flow, camera fitting and frame synthesis, for the decoder, the encoder and the tools."""
