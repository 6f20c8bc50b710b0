"""Putting the app together, and running it."""

import ipaddress
import mimetypes
import secrets
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import uvicorn
from fastapi import Depends, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from PIL import Image

from albumzip.archive.store import Store
from albumzip.disk import scan
from albumzip.disk.names import printable
from albumzip.errors import AlbumzipError, DamageError, cause
from albumzip.limits import MAX_PIXELS
from albumzip.web.blind.session import BlindTestRunner
from albumzip.web.guard import Guard, allowed_host
from albumzip.web.library import Library
from albumzip.web.routes import blind, gallery, shrink
from albumzip.workers.opening import open_pool
from albumzip.workers.pool import Pool, PoolLostError

_STATIC = Path(__file__).with_name("static")
# Windows' registry can give these other types, and a browser then refuses the file.
_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


@dataclass(frozen=True)
class Options:
    """The command line's options for `serve`."""

    archive: Path | None
    originals: Path | None
    host: str
    port: int
    names: tuple[str, ...]  # host names that the server may be reached by, beside its addresses
    token: str | None
    max_upload: int
    jobs: int | None
    scheduler: str | None


def serve(options: Options, announce: Callable[[str, bool], None]) -> None:
    """Run the web app until Ctrl-C.

    `announce` gets the link to open, and whether only this machine can use it.
    """
    Image.MAX_IMAGE_PIXELS = MAX_PIXELS // 2  # it refuses twice this
    allowed = {allowed_host(name) for name in options.names}
    store = Store.open(options.archive) if options.archive else None
    if options.originals:
        scan.check_source(options.originals)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        listener = stack.enter_context(_listen(options.host, options.port))
        address, port = listener.getsockname()[:2]
        local = pool = stack.enter_context(open_pool(options.jobs))
        if options.scheduler:
            pool = stack.enter_context(open_pool(None, options.scheduler))
        library = Library(store, options.originals, local)
        app = _app(library, pool, options.max_upload)
        token, bound = secrets.token_urlsafe(24), ipaddress.ip_address(address)
        tokens = [token, *filter(None, [options.token])]
        guard = Guard(app, tokens, port, options.host, allowed, bound.is_loopback)
        shown = "127.0.0.1" if bound.is_unspecified else address
        shown = f"[{shown}]" if ":" in shown else shown
        announce(f"http://{shown}:{port}/?token={token}", bound.is_loopback)
        config = uvicorn.Config(
            guard,
            log_level="critical",  # addresses hold the token
            lifespan="off",
            ws="none",
            server_header=False,
            proxy_headers=False,
            timeout_graceful_shutdown=2,
        )
        uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        made = socket.create_server((host, port), family=family)
        # asyncio turns Nagle's delay off only for a socket that says that it is TCP.
        return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, made.detach())
    except (OSError, TypeError) as error:
        reason = cause(error).partition(" (while")[0]
        raise AlbumzipError(f"{host}:{port}: {reason}; see --port and --host") from error


def _app(library: Library, pool: Pool, max_upload: int) -> FastAPI:
    # FastAPI's own pages of documentation load their scripts from elsewhere.
    app = FastAPI(title="albumzip", version=version("albumzip"), docs_url=None, redoc_url=None)
    bearer = Depends(HTTPBearer(auto_error=False))  # for the documentation; Guard checks it
    app.include_router(shrink.router(pool, max_upload), dependencies=[bearer])
    app.include_router(gallery.router(library), prefix="/ui", include_in_schema=False)
    app.include_router(
        blind.router(BlindTestRunner(library, pool)), prefix="/ui", include_in_schema=False
    )
    for suffix, media_type in _TYPES.items():
        mimetypes.add_type(media_type, suffix)
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.get("/", include_in_schema=False)
    @app.get("/docs", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(_STATIC / "index.html")

    for kind in (AlbumzipError, OSError, PoolLostError, RequestValidationError):
        app.add_exception_handler(kind, _explain)
    return app


async def _explain(_: Request, error: Exception) -> JSONResponse:
    """Turn an error into a JSON reply with its message and a fitting status."""
    status, message, headers = 500, cause(error), None
    if isinstance(error, RequestValidationError):
        status = 422
        message = "; ".join(f"{each['loc'][-1]}: {each['msg']}" for each in error.errors())
    elif isinstance(error, PoolLostError):
        status, headers = 503, {"Retry-After": "30"}
    elif isinstance(error, AlbumzipError) and not isinstance(error, DamageError):
        status = 422
    return JSONResponse({"detail": printable(message)}, status, headers)
