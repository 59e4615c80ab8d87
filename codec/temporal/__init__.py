"""Motion-compensated temporal lifting."""
