"""From video to a stream. Every decision is made here."""
