"""The errors that a user is meant to read."""


class WindcoreError(Exception):
    """Something went wrong that the message explains in full."""


class InputError(WindcoreError, ValueError):
    """An input or a setting cannot be used. The message names it and gives the remedy."""


class InfeasibleError(WindcoreError):
    """No network can connect every farm. The message names the farms and the reason."""
