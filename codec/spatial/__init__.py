"""The spatial wavelet transform and its quantisation."""
