"""The errors that reach a user as one message, without a traceback."""

import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Self

_STANDARD_LIBRARY = (os.path.dirname(os.__file__) + os.sep, "<frozen ")


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""

    @classmethod
    def from_exception(cls, what: str, error: BaseException) -> Self:
        """Word an error of the user's own code, with the last line of that code that ran."""
        pass_on_interrupt(error)
        place = ""
        for frame, line in traceback.walk_tb(error.__traceback__):
            if _is_the_users(frame):
                place = f" ({frame.f_code.co_filename}, line {line})"
        return cls(f"{what} raised {type(error).__name__}{place}: {error}")


class MechanismError(InputError):
    """A mechanism raised, or returned something that is not an outcome."""


def pass_on_interrupt(error: BaseException | None) -> None:
    """Raise `KeyboardInterrupt` if this error is one. In a kernel, Ctrl-C becomes a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__ or error.__context__
    if isinstance(error, KeyboardInterrupt):
        raise KeyboardInterrupt from None


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C leave this block as a `KeyboardInterrupt`, even if it came inside a kernel."""
    try:
        yield
    except SystemError as error:
        pass_on_interrupt(error)
        raise


def _is_the_users(frame: FrameType) -> bool:
    file, package = frame.f_code.co_filename, frame.f_globals.get("__name__", "").partition(".")[0]
    return not (
        package == "cachebid" or "site-packages" in file or file.startswith(_STANDARD_LIBRARY)
    )
