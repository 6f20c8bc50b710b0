"""The files that the state machine draws: small ones of every kind, their edits and their rot."""

import io
import random
import re
import struct
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np
from PIL import Image

from tests import photos

SCENES = ("astronaut_1", "coffee_1")
_TAG = re.compile(rb"tag-\d\d")


@dataclass(frozen=True)
class File:
    """The bytes of a file or the target of a link, with what a user knows of its origin."""

    data: bytes = field(repr=False)
    is_link: bool = False
    label: str = field(default="", compare=False)
    kind: str = field(default="other", compare=False)
    scene: str | None = field(default=None, compare=False)  # what a photo or video shows
    trailer: bytes = field(default=b"", compare=False, repr=False)
    rotted_from: "File | None" = field(default=None, compare=False, repr=False)
    extracted_from: "File | None" = field(default=None, compare=False, repr=False)

    def __repr__(self) -> str:
        return f"<{self.label}>"

    def may_pass_for_worse_than(self, other: "File") -> bool:
        """Whether albumzip may fairly take this file for a damaged or lesser copy of another.

        New tags never make a file worse, and neither does another scene. But a file that has lost
        tags from its end has the very bytes of a copy that was cut off there.
        """
        if len(self.data) < len(other.data) and other.data.startswith(self.data):
            return True
        return not self.differs_only_in_tags(other) and self.scene in (None, other.scene)

    def differs_only_in_tags(self, other: "File") -> bool:
        """Whether the two files are the same apart from their tags."""
        return self.label.split(", tag")[0] == other.label.split(", tag")[0]


def tags_in(data: bytes) -> list[bytes]:
    return _TAG.findall(data)


def _pixels(scene: str) -> np.ndarray:
    return photos.scene(128, 96, scene)


def _jpeg(scene: str, **options: object) -> File:
    data = photos.jpeg(_pixels(scene), quality=95, **options)
    return File(data, kind="jpeg", scene=scene)


def _with_stray_bytes(before: bytes, scene: str) -> File:
    """A JPEG with bytes that belong to no segment, in front of a marker."""
    file = _jpeg(scene)
    at = file.data.index(before)
    return replace(file, data=file.data[:at] + b"junk" + file.data[at:])


def _with_video(scene: str) -> File:
    file, trailer = _jpeg(scene), photos.VIDEO + random.Random(0).randbytes(2500)
    return replace(file, data=file.data + trailer, trailer=trailer)


def _with_preview(scene: str) -> File:
    file, preview = _jpeg(scene), photos.jpeg(_pixels(scene)[:80, :96], quality=95)
    return replace(file, data=photos.with_mpf(file.data, preview), trailer=preview)


def _image(kind: str, scene: str, tags: bytes = b"") -> File:
    """A PNG, TIFF or HEIC. The tags change its metadata and leave its image as it is."""
    exif = Image.Exif()
    exif[0x010E] = tags.decode() or "untagged"
    pixels = _pixels(scene)[:64, :64]
    save = photos.heic if kind == "heic" else partial(photos.saved, kind=kind.upper())
    return File(save(pixels, exif=exif.tobytes()), kind=kind, scene=scene)


def _video(scene: str) -> File:
    return File(photos.video(_pixels(scene)), kind="video", scene=scene)


def _raw(scene: str) -> File:
    """A TIFF header, a preview and sensor noise, as in a camera's RAW file."""
    noise = random.Random(scene).randbytes(4000)
    header = b"II*\0" + struct.pack("<I", 16) + b"CR\2\0" + bytes(10)
    return File(header + _jpeg(scene).data + noise, kind="raw", scene=scene)


# By kind: the suffix of its names, and how to make one of a scene.
KINDS: dict[str, tuple[str, Callable[[str], File]]] = {
    "jpeg": (".JPG", _jpeg),
    "progressive": (".JPG", partial(_jpeg, progressive=True)),
    "stray bytes in the header": (".JPG", partial(_with_stray_bytes, b"\xff\xdb")),
    "stray bytes before the scan": (".JPG", partial(_with_stray_bytes, b"\xff\xda")),
    "trailer": (".JPG", _with_video),
    "preview": (".JPG", _with_preview),
    "png": (".png", partial(_image, "png")),
    "tiff": (".tif", partial(_image, "tiff")),
    "heic": (".HEIC", partial(_image, "heic")),
    "video": (".mp4", _video),
    "raw": (".CR2", _raw),
    "text": (".txt", lambda scene: File(f"Notes on {scene}.\n".encode() * 3)),
    "parts": (".bin", lambda scene: File(random.Random(scene).randbytes(14_000))),
    "empty": (".JPG", lambda scene: File(b"")),
    "link": (".JPG", lambda scene: File(scene.encode(), is_link=True)),
}
JPEG_KINDS = tuple(KINDS)[:6]
OTHER_KINDS = tuple(KINDS)[6:]


@cache
def drawn(kind: str, scene: str) -> File:
    return replace(KINDS[kind][1](scene), label=f"{kind} of {scene}")


def retaken(file: File) -> File:
    """A similar photo, which can be coded from this JPEG: the camera has moved a little."""
    pixels = np.asarray(Image.open(io.BytesIO(file.data)).convert("RGB"))
    data = photos.jpeg(np.roll(pixels, 3, axis=1), quality=95)
    return File(data, label=f"retake of {file.label}", kind="jpeg", scene=file.scene)


def tagged(file: File, number: int) -> File:
    """The file after an edit of its tags, made as an editor of its kind would make it."""
    tag, old = b"tag-%02d" % number, file.data
    if file.kind == "jpeg":
        # Editors put a comment at the very start, or behind the other metadata.
        at = 2 if number % 2 or b"MPF\0" in old else _end_of_metadata(old)
        data = old[:at] + b"\xff\xfe" + struct.pack(">H", len(tag) + 2) + tag + old[at:]
    elif file.kind == "png":
        chunk = b"tEXtComment\0" + tag
        framed = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        data = old[:33] + framed + old[33:]
    elif file.kind in ("tiff", "heic") and file.scene:
        data = _image(file.kind, file.scene, b"".join(tags_in(old)) + tag).data
    elif file.kind in ("video", "raw"):
        data = old + struct.pack(">I", len(tag) + 8) + b"free" + tag
    else:
        data = tag + old[len(tag) :]
    return replace(file, data=data, label=f"{file.label}, {tag.decode()}")


def _end_of_metadata(jpeg: bytes) -> int:
    at = 2
    while jpeg[at] == 0xFF and jpeg[at + 1] >= 0xE0:
        at += 2 + int.from_bytes(jpeg[at + 2 : at + 4])
    return at


def rotten(file: File) -> File:
    """The file with a run of zeros two thirds into it, at the same size."""
    size = len(file.data) - len(file.trailer)
    at, length = size * 2 // 3, min(size // 4, 128)
    data = file.data[:at] + bytes(length) + file.data[at + length :]
    return replace(file, data=data, label=f"{file.label}, rotten", rotted_from=file)


def extracted(original: File, data: bytes) -> File:
    """A lossy copy that was extracted and then rated, with a tag that no original gets."""
    copy = replace(original, data=data, label=f"{original.label}, extracted")
    return tagged(replace(copy, extracted_from=original), 99)
