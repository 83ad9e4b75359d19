"""rayindex dashboard"""

import argparse
import contextlib
import html
import importlib.util
import ipaddress
import secrets
import socket
import tempfile
import threading
import warnings
from pathlib import Path
from typing import Final
from urllib.parse import quote

from rayindex.problem.errors import InputError
from rayindex.system import system

# Those of the extra `dashboard`. The hint names them, since the extra can be installed only from a clone.
PACKAGES: Final = {"plotly": "6.0", "starlette": "0.49.1", "uvicorn": "0.30"}


def dashboard(options: argparse.Namespace) -> int:
    if not all(map(importlib.util.find_spec, PACKAGES)):
        wanted = " ".join(f'"{name}>={version}"' for name, version in PACKAGES.items())
        raise InputError(f"the dashboard needs more packages: pip install {wanted}")
    import uvicorn

    from rayindex.dashboard.editor import Editor
    from rayindex.dashboard.guard import Guard, is_loopback, read_public_address
    from rayindex.dashboard.routes import Dashboard
    from rayindex.files.tables.start_from import is_journal

    host = options.host.removeprefix("[").removesuffix("]")
    public = None if options.public_url is None else read_public_address(options.public_url)
    if public is not None and not options.port:
        raise InputError("--public-url needs --port, so that the proxy knows where to send its requests")
    file = Path(options.file).absolute()
    editor = None if is_journal(file) else Editor(file)
    if editor is None and options.journal:
        raise InputError(f"{options.file} is a journal itself; --journal goes with a problem file")
    journal = (
        file
        if editor is None
        else Path(options.journal or editor.settings.get("journal") or file.with_suffix(".jsonl"))
    )
    token = secrets.token_urlsafe(32)
    app = Guard(Dashboard(journal.absolute(), editor, token).app(), token, host, public)
    with _listening(host, options.port) as listener, tempfile.TemporaryDirectory(prefix="rayindex-") as folder:
        is_proxy_open = public is not None and public.origin.startswith("http:") and not is_loopback(public.host)
        if not is_loopback(host) or is_proxy_open:
            warnings.warn(
                "other machines can reach this address, and the token travels unencrypted; an ssh tunnel is safer",
                stacklevel=1,
            )
        place = f"http://{_authority(listener)}" if public is None else public.origin + quote(public.prefix)
        print(address := f"{place}/?token={token}", flush=True)
        if not options.no_browser:
            _open_browser(address, Path(folder))
        # The log would show the token.
        config = uvicorn.Config(
            app, log_level="error", access_log=False, lifespan="off", proxy_headers=False, timeout_graceful_shutdown=1
        )
        with contextlib.suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
    return 0


def _listening(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        # For every address, also those of IPv4: the machine's name, which is printed, may have no other.
        return socket.create_server(
            (host, port), family=family, dualstack_ipv6=host == "::" and socket.has_dualstack_ipv6()
        )
    except (OSError, OverflowError) as error:
        raise InputError(f"cannot listen on {host}, port {port}: {getattr(error, 'strerror', None) or error}") from None


def _authority(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = socket.gethostname() if ipaddress.ip_address(host).is_unspecified else host
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _open_browser(address: str, folder: Path) -> None:
    """By way of a file that only this user can read, since every user can see a browser's command line."""
    page = folder / "dashboard.html"
    page.write_text(f'<!doctype html><meta http-equiv="refresh" content="0;url={html.escape(address)}">', "utf-8")
    threading.Thread(target=system.open_in_browser, args=[page], daemon=True).start()
