"""Routes for browsing, comparing and downloading."""

import asyncio
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeVar
from urllib.parse import parse_qs

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from albumzip.disk.names import printable
from albumzip.photo.jpeg.segments import MAGIC
from albumzip.photo.kinds import kind_of, suffix_of
from albumzip.web import download, pictures, preview, rendition
from albumzip.web.index import Folder, Order, id_of
from albumzip.web.item import GalleryItem
from albumzip.web.library import Library
from albumzip.web.ranges import ranged
from albumzip.web.routes.uploads import read_body

T = TypeVar("T")
Json = dict[str, Any]
Offset = Annotated[int, Query(ge=0)]

_THUMBNAIL, _SCREENS, _LARGEST = 400, (1280, 1920, 2560, 3840), 16_384
_LARGEST_FORM = 8 << 20
_TREES_A_PAGE = 12


def router(library: Library) -> APIRouter:
    """The routes that list, show, compare and download the library's files."""
    routes, decoders = APIRouter(), asyncio.Semaphore(library.pool.count)

    async def item_of(id: str) -> GalleryItem:
        if id not in library.index.items:
            raise HTTPException(404, "no such file in the archive")
        return library.index.items[id]

    def folder_of(folder: str = "") -> Folder:
        if folder not in library.index.folders:
            raise HTTPException(404, "no such folder in the archive")
        return library.index.folders[folder]

    def view_of(
        folder: str = "",
        period: str = "",
        words: str = "",
        order: Order = "date",
        only_media: bool = False,
        joined: bool = False,
    ) -> list[GalleryItem]:
        path = folder_of(folder).path
        return library.index.select(path, period, words, order, only_media, joined)

    async def decoding(request: Request, work: Callable[[], T]) -> T:
        """Run the work in a thread, a few at a time, unless the browser has moved on."""
        async with decoders:
            if await request.is_disconnected():
                raise HTTPException(408, "the request was withdrawn")
            return await run_in_threadpool(work)

    async def scaled(item: GalleryItem, side: int, request: Request) -> Response:
        """Reply with a preview of this size, from the cache if it is there."""
        data = await run_in_threadpool(library.cached_preview, item, side)
        data = data or await decoding(request, lambda: library.preview(item, side))
        headers = {"Cache-Control": "private, max-age=3600", "Full-Size": preview.full_size(data)}
        return Response(data, 200, headers, "image/jpeg")

    File = Annotated[GalleryItem, Depends(item_of)]
    View = Annotated[list[GalleryItem], Depends(view_of)]

    @routes.get("/library")
    def summary(only_media: bool = False) -> Json:
        index = library.refresh()
        infos, catalog = [item.info for item in index.items.values()], index.catalog
        months = Counter(item.date[:7] for item in view_of(only_media=only_media))
        return {
            "name": printable(library.store.root.resolve().name) if library.store else None,
            "originals": bool(library.originals),
            "files": len(infos),
            "original_bytes": sum(info.original_bytes for info in infos),
            "stored_bytes": sum(p.path.stat().st_size for p in catalog.packs) if catalog else 0,
            "methods": Counter(info.method for info in infos),
            "lowest_score": min((i.score for i in infos if i.score is not None), default=None),
            "months": sorted(months.items(), reverse=True),
            "dating": index.is_dating,
            "problems": [printable(f"{p.path}: {p.message}") for p in catalog.problems]
            if catalog
            else [],
        }

    @routes.get("/folders")
    def folders(folder: Annotated[Folder, Depends(folder_of)]) -> Json:
        parts = folder.path.split("/") if folder.path else []
        above = ["/".join(parts[: depth + 1]) for depth in range(len(parts))]
        return {
            "trail": [_named(path) for path in above],
            "children": [{**_named(child.path), "files": child.files} for child in folder.children],
        }

    @routes.get("/files")
    def files(
        view: View, offset: Offset = 0, limit: Annotated[int, Query(ge=1, le=500)] = 200
    ) -> Json:
        return {
            "total": len(view),
            "files": [_listed(item) for item in view[offset : offset + limit]],
        }

    @routes.get("/outline")
    def outline(
        view: View, folder: str = "", period: str = "", words: str = "", joined: bool = False
    ) -> Json:
        """Count the view's files in each month, and the files that are no photos or videos."""
        every = view_of(folder, period, words)
        return {
            "months": list(Counter(item.date[:7] for item in view).items()),
            "others": sum(item.kind == "other" for item in every),
            "files": len(_with_clips(view) if joined else view),
        }

    @routes.get("/ids")
    def ids(view: View) -> list[str]:
        return [item.id for item in view]

    @routes.get("/files/{id}")
    def details(item: File, view: View) -> Json:
        captions = library.captions(item)
        lossy, info = item.stored.content.lossy if item.stored else None, item.info
        at = view.index(item) if item in view else None
        return {
            **_listed(item),
            "path": printable(info.path),
            "pixels": lossy and [lossy.width, lossy.height],
            "worst_region": info.worst_region,
            "parent": info.parent and _named(info.parent),
            "note": info.note and printable(info.note),
            "captions": {name: printable(text) for name, text in captions.items()},
            "comparable": _is_lossy_jpeg(item),
            "position": at,
            "previous": view[at - 1].id if at else None,
            "next": view[at + 1].id if at is not None and at + 1 < len(view) else None,
        }

    @routes.get("/files/{id}/thumbnail")
    async def thumbnail(item: File, request: Request) -> Response:
        return await scaled(item, _THUMBNAIL, request)

    @routes.get("/files/{id}/screen")
    async def screen(item: File, request: Request, side: int = 1920) -> Response:
        """A preview at the next larger of a few sizes, so that screens share what is cached."""
        return await scaled(item, next((s for s in _SCREENS if s >= side), _SCREENS[-1]), request)

    @routes.get("/files/{id}/video")
    async def video(item: File, request: Request) -> Response:
        if item.kind != "video":
            raise HTTPException(422, "it is no video")
        reader, asked = library.reader, request.headers.get("range", "")
        kind = "video/webm" if suffix_of(item.info.path) in ("webm", "mkv") else "video/mp4"
        read = partial(reader.read, item.content)
        return await run_in_threadpool(lambda: ranged(read, reader.size(item.content), asked, kind))

    @routes.get("/files/{id}/motion")
    async def motion(item: File, request: Request) -> Json:
        """Tell whether a photo has a clip inside it."""
        return {"plays": await decoding(request, lambda: library.has_motion(item))}

    @routes.get("/files/{id}/clip")
    async def clip(item: File, request: Request, format: rendition.Format = "mp4") -> Response:
        """The clip of a Live Photo or a motion photo, converted so that the browser plays it."""
        data = await decoding(request, lambda: library.clip(item.clip or item, format))
        asked = request.headers.get("range", "")
        return ranged(lambda at, size: data[at : at + size], len(data), asked, f"video/{format}")

    @routes.get("/files/{id}/image")
    async def image(item: File, request: Request) -> Response:
        def shown() -> bytes:
            data = library.read(item)
            is_raw = kind_of(item.info.path) == "RAW"
            return data if data.startswith(MAGIC) else preview.of_photo(data, _LARGEST, is_raw)

        return Response(await decoding(request, shown), media_type="image/jpeg")

    @routes.get("/files/{id}/original")
    def original(item: File) -> Response:
        _require_lossy(item)
        return Response(library.original(item), media_type="image/jpeg")

    @routes.get("/files/{id}/worst")
    async def worst(item: File, request: Request) -> Json:
        def find() -> tuple[int, int]:
            both = library.original(item), library.read(item)
            return library.pool.submit(pictures.worst_at, *both).result()

        _require_lossy(item)
        return dict(zip("xy", await decoding(request, find), strict=True))

    @routes.get("/files/{id}/download")
    async def one(item: File, request: Request) -> Response:
        headers = download.attachment(item.name.rpartition("/")[2])
        if item.info.score is None:  # so that a browser notices a stream that breaks off
            headers["Content-Length"] = str(item.info.original_bytes)
        pieces = await decoding(request, lambda: library.pieces(item))
        return StreamingResponse(pieces, 200, headers, "application/octet-stream")

    @routes.post("/download")
    async def several(request: Request, view: View, joined: bool = False) -> Response:
        """Download as a ZIP the files of the form's `ids`, or else the whole view.

        With `joined`, a Live Photo's still brings its clip along.
        """
        form = parse_qs((await read_body(request, _LARGEST_FORM)).decode(errors="replace"))
        ids = dict.fromkeys(" ".join(form.get("ids", [])).split())
        items = [await item_of(id) for id in ids] or view
        items = _with_clips(items) if joined else items
        headers = download.attachment("photos.zip")
        return StreamingResponse(download.zipped(library, items), 200, headers, "application/zip")

    @routes.get("/trees")
    def trees(offset: Offset = 0) -> Json:
        every = library.index.trees
        page = [
            [{"file": node.item and _listed(node.item), "parent": node.parent} for node in tree]
            for tree in every[offset : offset + _TREES_A_PAGE]
        ]
        return {"total": len(every), "trees": page}

    return routes


def _require_lossy(item: GalleryItem) -> None:
    """Raise status 422 unless the item is a lossy JPEG, the only kind that can be compared."""
    if item.info.score is None:
        raise HTTPException(422, "it is stored exactly, so there is nothing to compare")
    if not _is_lossy_jpeg(item):
        raise HTTPException(422, "HEIC photos cannot be compared here")


def _is_lossy_jpeg(item: GalleryItem) -> bool:
    return bool(
        item.stored and item.stored.content.lossy and not item.stored.content.lossy.is_whole_file
    )


def _with_clips(items: list[GalleryItem]) -> list[GalleryItem]:
    """The files with the clips of their Live Photos, each once."""
    return list(dict.fromkeys(each for item in items for each in (item, item.clip) if each))


def _named(path: str) -> Json:
    """A path's id and last name, as JSON."""
    return {"id": id_of(path), "name": printable(path.rpartition("/")[2])}


def _listed(item: GalleryItem) -> Json:
    """The JSON of one file in a listing."""
    info = item.info
    return {
        **_named(item.name),
        "version": id_of(item.content)[:8],
        "kind": item.kind,
        "is_image": item.kind == "photo",
        "date": item.date,
        "method": info.method,
        "original_bytes": info.original_bytes,
        "stored_bytes": info.stored_bytes,
        "score": info.score,
        "live": item.clip and _listed(item.clip),
    }
