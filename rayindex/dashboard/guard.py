"""Lets in only the page that was opened with the printed address."""

import ipaddress
import secrets
import socket
from typing import Final

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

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


class Guard:
    """There is no cookie, since a browser would send it to every other server on this machine too."""

    def __init__(self, app: ASGIApp, token: str, host: str) -> None:
        self._app, self._token = app, token.encode()
        self._is_public = not is_loopback(host)
        self._names = {"localhost", host.lower()}
        if self._is_public:
            self._names.add(socket.gethostname().lower())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if not (refusal := self._refusal(scope)):
            await self._app(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse(refusal, 403)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> str:
        headers = Headers(scope=scope)
        host = headers.get("host", "").lower()
        if not self._is_own(host):
            return "That is not this server's name. Open the address that rayindex dashboard printed."
        if headers.get("origin", f"http://{host}").lower() != f"http://{host}":
            return "The request comes from another site."
        given = headers.get("authorization", "").removeprefix("token ") or QueryParams(scope["query_string"]).get(
            "token", ""
        )
        if not secrets.compare_digest(given.encode(errors="replace"), self._token):
            return "The token is wrong or missing. Open the address that rayindex dashboard printed."
        return ""

    def _is_own(self, host: str) -> bool:
        """Another site can point a name at this machine, and not an address. A tunnel may change the port."""
        name, _, port = host.rpartition(":")
        name = (name if port.isdigit() else host).removeprefix("[").removesuffix("]")
        try:
            return name in self._names or ipaddress.ip_address(name).is_loopback or self._is_public
        except ValueError:
            return False


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
