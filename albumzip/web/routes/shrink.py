"""Online recompression, after section 5.1.1 of Ding et al."""

import asyncio
import math
import time
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel, BeforeValidator

from albumzip import profiles
from albumzip.disk.names import printable
from albumzip.errors import AlbumzipError, UnsuitableError
from albumzip.photo.jpeg import segments
from albumzip.recompress.engine import Shrunk, shrink_jpeg
from albumzip.settings import Profile
from albumzip.web.routes.uploads import check_length, read_body
from albumzip.workers.pool import Pool

_PER_WORKER = 2  # one request at work, and one waiting
_MOST_PIXELS = 110_000_000

_Optional = BeforeValidator(lambda value: None if value == "" else value)


class Error(BaseModel):
    """The body of a reply that reports an error."""

    detail: str


_JPEG = {"image/jpeg": {"schema": {"type": "string", "format": "binary"}}}
_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The JPEG, never larger than the upload.",
        "content": _JPEG,
        "headers": {
            f"X-Albumzip-{name}": {"description": text, "schema": {"type": "string"}}
            for name, text in {
                "Method": "fitted, tuned, requantized, lossless or copied.",
                "Score": "In the floor's metric. Absent if no pixel changed.",
                "Note": "Why it was not shrunk, or how a limit overruled the floor.",
            }.items()
        },
    },
    **{
        status: {"description": text, "model": Error}
        for status, text in {
            401: "The token is missing or wrong.",
            403: "The Host or Origin header is foreign.",
            408: "The upload took too long.",
            413: "The upload has too many bytes or pixels.",
            415: "The body is not a JPEG.",
            422: "The JPEG is broken, a parameter is wrong, or the limits cannot be met.",
            503: "All workers are busy. Try again after the seconds in Retry-After.",
        }.items()
    },
}


def router(pool: Pool, max_upload: int) -> APIRouter:
    """The route /api/shrink, which admits a few requests for each worker and refuses the rest."""
    routes = APIRouter()
    admitted, seconds = 0, 1.0  # requests that hold a place; how long the last one took

    @routes.post(
        "/api/shrink",
        summary="Shrink a JPEG",
        response_class=Response,
        responses=_RESPONSES,
        openapi_extra={"requestBody": {"required": True, "content": _JPEG}},
    )
    async def shrink(
        request: Request,
        quality: Annotated[
            float | None,
            _Optional,
            Query(description="The lowest SSIMULACRA 2 score. Default: 80."),
        ] = None,
        profile: Annotated[
            str | None, _Optional, Query(description="A profile's name, in place of quality.")
        ] = None,
        max_bytes: Annotated[
            int | None, _Optional, Query(description="The most bytes. Alone: the best that fits.")
        ] = None,
        max_side: Annotated[
            int | None, _Optional, Query(description="Scale a larger photo down to these pixels.")
        ] = None,
        strip: Annotated[
            bool | None, _Optional, Query(description="Keep only orientation and colour profile.")
        ] = None,
    ) -> Response:
        """Takes a JPEG as the body, and returns a smaller standard JPEG."""
        nonlocal admitted, seconds
        if profile is not None and not profiles.is_name(profile):
            raise HTTPException(422, "profile: give a name, not a path")
        asked = profiles.resolve(quality, profile, max_bytes, max_side, bool(strip))
        check_length(request, max_upload)
        places = _PER_WORKER * await run_in_threadpool(lambda: pool.count)
        if admitted >= places:  # before the body is read, so that memory stays flat
            wait = {"Retry-After": str(min(math.ceil(seconds), 60))}
            raise HTTPException(503, "all workers are busy", wait)
        admitted, start = admitted + 1, time.monotonic()
        try:
            shrunk = await _shrunk(await read_body(request, max_upload), asked, pool)
        finally:
            admitted -= 1
        seconds = time.monotonic() - start
        facts = {
            "Method": shrunk.method,
            "Score": shrunk.score,
            "Note": shrunk.warning or shrunk.note,
        }
        headers = {
            f"X-Albumzip-{name}": str(fact) for name, fact in facts.items() if fact is not None
        }
        return Response(shrunk.data, 200, headers, "image/jpeg")

    return routes


async def _shrunk(data: bytes, profile: Profile, pool: Pool) -> Shrunk:
    """Check an upload and shrink it on a worker. A failure becomes an HTTP error."""
    if not data.startswith(segments.MAGIC):
        raise HTTPException(415, "the body is not a JPEG" if data else "the body is empty")
    if await run_in_threadpool(segments.pixel_count, data) > _MOST_PIXELS:
        raise HTTPException(413, f"the JPEG is over the limit of {_MOST_PIXELS:,} pixels")
    try:
        return await asyncio.wrap_future(pool.submit(shrink_jpeg, data, profile))
    except UnsuitableError as error:
        raise HTTPException(422, printable(str(error)).replace("--strip", "strip=true")) from None
    except AlbumzipError as error:
        raise HTTPException(500, printable(str(error))) from None
