"""The errors that reach a user as one message, without a traceback."""


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""


class MechanismError(InputError):
    """A mechanism raised, or returned something that is not an outcome."""
