"""The spatial wavelet transform and the filters that follow it."""
