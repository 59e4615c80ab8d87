"""Where a stream's bytes come from and go: files, pipes and URLs."""
