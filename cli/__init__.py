"""The command line: one module a command."""

__version__ = "1.0.0"
