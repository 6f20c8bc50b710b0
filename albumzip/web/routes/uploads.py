"""Reading a request's body within bounds of size and time."""

import asyncio

from fastapi import HTTPException, Request
from starlette.requests import ClientDisconnect

_SECONDS = 120


def check_length(request: Request, limit: int) -> None:
    """Raise status 413 if the request announces a body of more than `limit` bytes."""
    if int(request.headers.get("content-length", 0)) > limit:
        raise _too_large(limit)


async def read_body(request: Request, limit: int) -> bytes:
    check_length(request, limit)
    body = bytearray()
    try:
        async with asyncio.timeout(_SECONDS):
            async for piece in request.stream():
                body += piece
                if len(body) > limit:
                    raise _too_large(limit)
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(408, f"the upload did not arrive within {_SECONDS} seconds") from None
    return bytes(body)


def _too_large(limit: int) -> HTTPException:
    return HTTPException(413, f"the upload is over the limit of {limit:,} bytes")
