"""Serves the dashboard on loopback, from this one process, once its input is known to be good."""

import errno
import gc
import os
import signal
import socket
import sys
import threading
import warnings
import webbrowser
from contextlib import suppress
from importlib import metadata

from cachebid.mechanism import InputError

HOST = "127.0.0.1"
_EXTRA = ("solara", "solara-assets")  # without the assets, Solara would download them
_SOLARA_SETTINGS = {
    "SOLARA_APP": "cachebid.dashboard.page",
    "SOLARA_ASSETS_PROXY": "true",
    "SOLARA_KERNEL_CULL_TIMEOUT": "60s",  # a page that vanished would otherwise play on
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_THEME_SHOW_BANNER": "false",
}


def serve(scenario: str, port: int, mechanism: str, seed: int) -> None:
    """Runs until Ctrl-C or SIGTERM."""
    _require_extra()
    with _listener(port) as listener, suppress(KeyboardInterrupt):
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            _prepare(scenario, mechanism, seed)
            _run(listener)
        finally:
            signal.signal(signal.SIGTERM, previous)


def _require_extra() -> None:
    for package in _EXTRA:
        try:
            metadata.version(package)
        except metadata.PackageNotFoundError:
            raise InputError(
                f'the dashboard needs {package}; run pip install ".[dashboard]" in the checkout'
            ) from None


def _listener(port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"--port: should be from 0 to 65535 (found {port})")
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else "cannot be opened"
        raise InputError(
            f"port {port} {cause}; choose another with --port, or any free one with --port 0"
        ) from error


def _prepare(scenario: str, mechanism: str, seed: int) -> None:
    from .model import LiveModel
    from .one_user import Curves
    from .setup import Setup

    setup = Setup.load(scenario, mechanism, seed)
    # A trial round shows a faulty mechanism now, and spares the first page the compiling.
    print("Preparing the market; the first run also compiles it ...", file=sys.stderr, flush=True)
    with LiveModel(setup, **setup.opening) as model:
        model.step()
        Curves.measure(model.provider.mechanism, model.frames[-1].strategies, 0, seed)

    os.environ.update(_SOLARA_SETTINGS)  # Solara reads them when it is imported
    from . import page

    page.setups.append(setup)


def _run(listener: socket.socket) -> None:
    import uvicorn
    from solara.server.starlette import app
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    address = f"http://{HOST}:{listener.getsockname()[1]}"

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            print(f"The dashboard is at {address} (Ctrl-C stops it)", flush=True)
            if sys.stdin and sys.stdin.isatty() and sys.stdout.isatty():
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

    warnings.filterwarnings("ignore", "Cookies with samesite")  # only matters inside an iframe
    gc.freeze()  # or each full collection walks all of Numba and Solara, in the middle of a step
    # Another site could otherwise read the page, by pointing a name of its own at loopback.
    guarded = TrustedHostMiddleware(app, allowed_hosts=[HOST, "localhost"])
    Server(uvicorn.Config(guarded, log_level="warning", timeout_graceful_shutdown=3)).run(
        [listener]
    )
