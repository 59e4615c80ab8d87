"""Where a stream's bytes come from: files, pipes and URLs."""
