"""What every motion search shares: its input, its effort, its cost and its output."""
