"""Lets in only the page that was opened with the printed address."""

import ipaddress
import re
import secrets
import socket
from typing import Final, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse, RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rayindex.problem.errors import InputError

# The browser itself then holds the page to loading nothing from elsewhere, and to running none of the users' text.
POLICY: Final = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; connect-src 'self'; "
    "img-src data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
HEADERS: Final = {
    "Content-Security-Policy": POLICY,
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # the address holds the token
    "X-Content-Type-Options": "nosniff",
}
TOKEN_HEADER: Final = "x-rayindex-token"  # the page's; a proxy may need Authorization for its own login
PORTS: Final = {"http": 80, "https": 443}


class PublicAddress(NamedTuple):
    """Where a proxy shows the dashboard."""

    origin: str  # as a browser writes it
    host: str
    prefix: str  # with no slash at its end


def read_public_address(text: str) -> PublicAddress:
    try:
        parts = urlsplit(text.strip())
        host, port = (parts.hostname or "").encode("idna").decode(), parts.port
        if parts.scheme not in PORTS or not re.fullmatch(r"[\w.:-]+", host) or re.search(r"[?#]|//[^/]*@", text):
            raise ValueError
    except ValueError:
        example = "https://hub.example.org/user/me/proxy/8050/"
        raise InputError(f"--public-url is the page's address at the proxy, as in {example}; got {text!r}") from None
    authority = (f"[{host}]" if ":" in host else host) + ("" if port in (None, PORTS[parts.scheme]) else f":{port}")
    return PublicAddress(f"{parts.scheme}://{authority}", host, unquote(parts.path).rstrip("/"))


class Guard:
    """There is no cookie, since a browser would send it to every other server on this machine too."""

    def __init__(self, app: ASGIApp, token: str, host: str, public: PublicAddress | None = None) -> None:
        self._app, self._token, self._public = app, token.encode(), public
        self._is_open = not is_loopback(host)
        self._names = {"localhost", host.lower()}
        if self._is_open:
            self._names.add(socket.gethostname().lower())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if not (refusal := self._refusal(scope)):
            await self._pass_on(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(refusal, 403)(scope, receive, send_with_headers)

    async def _pass_on(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Some proxies take the prefix off, and others leave it."""
        path, prefix = scope["path"], "" if self._public is None else self._public.prefix
        if prefix and path == prefix:  # the page's links are relative, and need the slash
            await RedirectResponse(f"{quote(prefix)}/?token={self._token.decode()}")(scope, receive, send)
        elif prefix and path.startswith(f"{prefix}/"):
            await self._app({**scope, "path": path.removeprefix(prefix)}, receive, send)
        else:
            await self._app(scope, receive, send)

    def _refusal(self, scope: Scope) -> str:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        origins = [f"http://{host}"] if self._is_own(host) else []
        if self._public is not None and (origins or _name_in(host) == self._public.host):
            origins.append(self._public.origin)
        advice = "Open the address that rayindex dashboard printed."
        proxy_advice = f"{advice} Behind a proxy, start that with --public-url."
        if not origins:
            return f"That is not this server's name. {proxy_advice}"
        if headers.get("origin", origins[0]).lower() not in origins:
            return f"The request comes from another site. {proxy_advice}"
        given = (
            headers.get(TOKEN_HEADER, ""),
            headers.get("authorization", "").removeprefix("token "),
            QueryParams(scope["query_string"]).get("token", ""),
        )
        if not any(secrets.compare_digest(each.encode(errors="replace"), self._token) for each in given):
            return f"The token is wrong or missing. {advice}"
        return ""

    def _is_own(self, host: str) -> bool:
        """Another site can point a name at this machine, and not an address. A tunnel may change the port."""
        name = _name_in(host)
        try:
            return name in self._names or ipaddress.ip_address(name).is_loopback or self._is_open
        except ValueError:
            return False


def _name_in(host: str) -> str:
    name, _, port = host.rpartition(":")
    return (name if port.isdigit() else host).removeprefix("[").removesuffix("]")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
