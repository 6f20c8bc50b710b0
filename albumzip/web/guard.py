"""The checks that every request passes first: its Host and Origin headers, and its token."""

import ipaddress
import re
import secrets
import socket
from collections.abc import Sequence

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from albumzip.errors import AlbumzipError

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?", re.ASCII)
_USUAL_PORTS = {"http": 80, "https": 443}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; object-src 'none'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


Host = tuple[str, int | None]  # a name, and a port if one is given


def allowed_host(text: str) -> Host:
    """Parse a value of --allow-host, which a user may have typed as a link."""
    host = _parsed(re.sub(r"^https?://|/$", "", text.strip().lower()))
    if not host[0] and not (host := _parsed(f"[{text.lower()}]"))[0]:  # IPv6 without brackets
        raise AlbumzipError(f"{text}: --allow-host takes a name, or NAME:PORT")
    return host


def _parsed(host: str) -> Host:
    """Split a Host header into its name and port. The name is "" if the header is malformed."""
    match = _HOST.fullmatch(host)
    return (match[1] or match[2], int(match[3]) if match[3] else None) if match else ("", None)


class Guard:
    """ASGI middleware that refuses foreign or unauthorized requests, and adds security headers.

    A token in the address earns a cookie, which the page's own requests then carry. Browsers send a
    cookie to every port of a host. So the cookie is no token itself, and it counts only for
    requests that the page or the user made.
    """

    def __init__(
        self,
        app: ASGIApp,
        tokens: Sequence[str],
        port: int,
        address: str,
        allowed: set[Host],
        loopback: bool,
    ) -> None:
        self._app, self._tokens, self._loopback = app, tokens, loopback
        self._cookie, self._session = f"albumzip-{port}", secrets.token_urlsafe(24)
        own = [] if loopback else [socket.gethostname(), f"{socket.gethostname()}.local"]
        names = ("localhost", address, *own, *(name for name, _ in allowed))
        self._names, self._allowed = {name.lower() for name in names}, allowed

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope)
        linked = _is_among(request.query_params.get("token"), self._tokens)
        refusal = self._refusal(request, linked)

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
                if linked and not refusal:
                    cookie = f"{self._cookie}={self._session}; Path=/; HttpOnly; SameSite=Strict"
                    headers.append("Set-Cookie", cookie)
            await send(message)

        await (refusal or self._app)(scope, receive, send_with_headers)

    def _refusal(self, request: Request, linked: bool) -> JSONResponse | None:
        """The error to reply with, or None if the request may pass.

        `linked`: its URL has a valid token.
        """
        host, origin = request.headers.get("host", "").lower(), request.headers.get("origin")
        if not self._is_own(host):
            return JSONResponse({"detail": "unknown Host header; see --allow-host"}, 403)
        if origin is not None and not self._is_own_origin(origin.lower(), host):
            detail = "requests from another Origin are refused; behind a proxy, see --allow-host"
            return JSONResponse({"detail": detail}, 403)
        scheme, _, bearer = request.headers.get("authorization", "").partition(" ")
        from_here = request.headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        if (
            linked
            or (scheme.lower() == "bearer" and _is_among(bearer.strip(), self._tokens))
            or (from_here and _is_among(request.cookies.get(self._cookie), [self._session]))
        ):
            return None
        detail = "open the link that albumzip serve printed, or send a token as a Bearer"
        return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": "Bearer"})

    def _is_own_origin(self, origin: str, host: str) -> bool:
        """Whether an Origin header names this server, directly or through an allowed proxy.

        A proxy may put its own address in the Host header, or drop the port from it.
        """
        scheme, _, rest = origin.partition("://")
        if scheme not in _USUAL_PORTS:
            return False
        (name, port), (own_name, own_port) = _parsed(rest), _parsed(host)
        if (name, port or _USUAL_PORTS[scheme]) in self._allowed:
            return True
        if rest == host and (port or all(name != each for each, _ in self._allowed)):
            return True
        return (name, None) in self._allowed and not (name == own_name and own_port)

    def _is_own(self, host: str) -> bool:
        """Whether a Host header names this server.

        A page elsewhere can point its own name at this machine, but not an IP address.
        """
        name, _ = _parsed(host)
        try:
            address = ipaddress.ip_address(name)
        except ValueError:
            return bool(name) and name in self._names
        return address.is_loopback or not self._loopback or name in self._names


def _is_among(given: str | None, secrets_: Sequence[str]) -> bool:
    """Whether a string is one of the secrets. Each comparison takes constant time."""
    word = (given or "").encode(errors="replace")
    return any(secrets.compare_digest(word, each.encode(errors="replace")) for each in secrets_)
