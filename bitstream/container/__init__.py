"""The syntax of a stream, from its header to its packets, and reading it despite damage."""
