"""Exit codes. Python, Typer and Rich all exit with 1 when they fail; here 1 means one thing."""

import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable

import cachebid

DONE, FAULT_FOUND, BAD_INPUT, CRASHED = 0, 1, 2, 3
INTERRUPTED, PIPE_CLOSED, TERMINATED = 130, 141, 143  # a shell's for SIGINT, SIGPIPE and SIGTERM
_SECONDS_TO_STOP = 10


class FaultFound(Exception):
    """By an audit."""


def exit_code_of(command: Callable[[], object]) -> int:
    try:
        code = _run_until_terminated(command)
        sys.stdout.flush()
    except BrokenPipeError:
        code = PIPE_CLOSED
    if code == PIPE_CLOSED:  # or Python would fail again on its way out
        for descriptor in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
    return code


def _run_until_terminated(command: Callable[[], object]) -> int:
    """SIGTERM acts as Ctrl-C does, so that workers are stopped and no save is left half done."""
    # An interrupt can be lost, as it is in a finaliser, or wait for a long kernel.
    last_resort = threading.Timer(_SECONDS_TO_STOP, os._exit, [TERMINATED])

    def interrupt(*_: object) -> None:
        if last_resort.ident is None:  # `timeout` sends two at once, and means one
            last_resort.start()
            raise KeyboardInterrupt

    is_ours_to_handle = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    if not is_ours_to_handle or threading.current_thread() is not threading.main_thread():
        return _run(command)
    signal.signal(signal.SIGTERM, interrupt)
    try:
        code = _run(command)
    except KeyboardInterrupt:
        code = INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        last_resort.cancel()
    return code if last_resort.ident is None else TERMINATED


def _run(command: Callable[[], object]) -> int:
    try:
        command()
    except FaultFound:
        return FAULT_FOUND
    except SystemExit as stop:
        return _of_an_exit(stop)
    except MemoryError:
        sys.stderr.write("error: out of memory; try a smaller market, or fewer workers\n")
        return BAD_INPUT
    except BrokenPipeError:
        raise
    except Exception as error:
        if isinstance(error, ValueError) and isinstance(error, cachebid.InputError):
            sys.stderr.write(f"error: {error}\n")
            return BAD_INPUT
        return _crash(error)
    return DONE


def _crash(error: BaseException) -> int:
    traceback.print_exception(error)
    sys.stderr.write("error: cachebid crashed. Please report this, with the lines above.\n")
    return CRASHED


def _of_an_exit(stop: SystemExit) -> int:
    if stop.code is None or (isinstance(stop.code, int) and stop.code != FAULT_FOUND):
        return stop.code or DONE
    cause = stop.__context__
    while cause and not isinstance(cause, BrokenPipeError | KeyboardInterrupt | EOFError):
        cause = cause.__context__
    if isinstance(cause, EOFError):  # Typer takes any for the end of typed input, and we read none
        return _crash(cause)
    if cause:
        return PIPE_CLOSED if isinstance(cause, BrokenPipeError) else INTERRUPTED
    sys.stderr.write(f"error: the program was stopped by sys.exit({stop.code!r})\n")
    return CRASHED
