"""The errors that reach a user as one message, without a traceback."""

import os
import traceback
from typing import Self

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_NOT_THE_USERS = (_PACKAGE, os.path.dirname(os.__file__) + os.sep, "<frozen ")


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""

    @classmethod
    def from_exception(cls, what: str, error: BaseException) -> Self:
        """Points at the last line of the user's own code that ran."""
        own_frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)[1:]
            if "site-packages" not in frame.filename
            and not frame.filename.startswith(_NOT_THE_USERS)
        ]
        place = f" ({own_frames[-1].filename}, line {own_frames[-1].lineno})" if own_frames else ""
        return cls(f"{what} raised {type(error).__name__}{place}: {error}")


class MechanismError(InputError):
    """A mechanism raised, or returned something that is not an outcome."""
