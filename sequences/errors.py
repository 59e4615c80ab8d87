"""The errors that mcwv raises on purpose. Each message is one line that names the cause."""


class McwvError(Exception):
    """Bad input, or a failed read or write."""


class UsageError(McwvError):
    """Options that are out of range or have no meaning together."""
