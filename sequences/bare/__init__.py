"""Files of uncompressed samples: Y4M, raw video and optical flow."""
