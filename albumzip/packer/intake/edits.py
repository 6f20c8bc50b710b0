"""The one rule for whether a file is an edit of the version that had its name.

1. A file whose image data is whole has new tags, whatever its size and date.
2. A copy that is cut off, zeroed or broken is damaged. So is one with other bytes under the same
   size and date, and one whose image data has the same length and a few other bytes.
3. A copy that shows the same picture with less of it is lesser: a photo that albumzip restored or
   shrank, one that was only compressed harder or scaled down, and a preview.
4. A photo that shows the same frame in another way is an edit.
5. Any other photo or video is a different one. Any other sidecar or document is an edit.

Only an edit puts the earlier version out of view, so in doubt the verdict is another one.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

from albumzip.archive.catalog import Catalog
from albumzip.archive.hashing import digest
from albumzip.archive.history import Version
from albumzip.archive.packreader import StoredContent
from albumzip.archive.reader import FileReader
from albumzip.disk import scan
from albumzip.errors import AlbumzipError, BrokenPhotoError, UnsuitableError
from albumzip.packer.intake.differences import Difference, difference, section
from albumzip.packer.routes.metadata import LONG_TRAILER
from albumzip.photo import kinds
from albumzip.photo.clips import clip_of
from albumzip.photo.heif.main import MainImage
from albumzip.photo.imagedata import image_data, image_digest, is_lossy_copy, tags_of
from albumzip.photo.movie import content_identifier, is_recoded
from albumzip.photo.parsed import Parsed

_MOST_METADATA = 256 << 10  # at either end of a file whose container is unknown
_HEADER = 4096  # bytes that may hold lengths and offsets, which change with tags anywhere
_LONGEST_TEXT = 1 << 20
_NO_TEXT = re.compile(rb"[\x00-\x08\x0e-\x1f\x7f]")
_SAMPLES, _SAMPLE_BYTES = 16, 48
_COMPRESSED_HARDER = 0.75  # of the image data; lossless optimisers save less
_RETOUCHED_IN_PLACE = "tif", "tiff", "bmp", "psd"  # their samples may be uncompressed


class Verdict(Enum):
    """What a file is to an earlier version of its name."""

    RETAGGED = auto()  # the same image data with other tags
    EDITED = auto()
    DAMAGED = auto()
    LESSER = auto()
    BETTER = auto()  # the earlier version is the damaged or lesser copy
    DIFFERENT = auto()


@dataclass(frozen=True)
class ComparedFile:
    """A file to compare, on a disk or in the archive. A large one is read again when needed."""

    size: int
    start: bytes  # all of a photo, and at least PART_BYTES of a large file
    read: Callable[[], Iterable[bytes]]
    mtime_ns: int = 0

    @classmethod
    def on_disk(cls, found: scan.Found, start: bytes) -> "ComparedFile":
        """A file of the source, whose first part has been read as `start`."""
        return cls(found.size, start, lambda: scan.read_parts(found), found.mtime_ns)

    @property
    def is_in_memory(self) -> bool:
        """Whether `start` is the whole file."""
        return len(self.start) == self.size

    def pieces(self) -> Iterable[bytes]:
        """All bytes of the file, which a large one reads again."""
        return [self.start] if self.is_in_memory else self.read()

    def image_data(self) -> Iterator[bytes]:
        """The bytes that code the file's images, without its tags, in pieces.

        Raises UnsuitableError if the container is unknown or broken.
        """
        return image_data(self.start, self.size, self.pieces())

    @cached_property
    def parsed(self) -> Parsed:
        """The first part of the file, parsed as a JPEG if it is one."""
        return Parsed.of(self.start)

    @property
    def trailer(self) -> bytes:
        """What follows a JPEG's image, such as a motion photo's video. Empty for other files."""
        return self.start[self.parsed.jpeg.end :] if self.parsed.jpeg else b""

    @cached_property
    def is_broken(self) -> bool:
        """Whether the file shows damage by itself, without another to compare it with.

        This reads the whole file. One of an unknown kind counts as whole.
        """
        try:
            for _ in self.image_data():
                pass
            if self.parsed.jpeg:
                from albumzip.photo.jpeg.dct.reader import (
                    read_spectrum,
                )  # loads the image libraries

                read_spectrum(self.start, self.parsed.layout)
        except UnsuitableError as error:
            return isinstance(error, BrokenPhotoError)
        return False


def is_edit_of(new: ComparedFile, version: Version, catalog: Catalog) -> Verdict:
    """Judge a new file against a stored version: retagged, edited, worse, better or different.

    The rule is at the head of this module. If either file cannot be read, nothing is raised: a
    photo is DIFFERENT, and a document usually EDITED.
    """
    stored, is_photo = catalog.best(version.entry.content), is_media(catalog, version)
    if not stored:
        return Verdict.DIFFERENT if is_photo else Verdict.EDITED
    looks_unchanged = version.had_size_and_date(new.size, new.mtime_ns)
    try:
        if not is_photo:
            return _of_document(new, stored, catalog, looks_unchanged)
        if _has_recorded_image(new, stored):
            return Verdict.RETAGGED
        if _has_lossy_original(new, stored):
            return Verdict.RETAGGED
        old = stored_file(catalog, stored)
        verdict = _MediaComparison(version.path, old, new, stored, looks_unchanged).verdict()
        return _with_clips(verdict, old, new, stored)
    except (AlbumzipError, OSError):  # one of the two cannot be read
        return Verdict.DIFFERENT if is_photo or looks_unchanged else Verdict.EDITED


def is_media(catalog: Catalog, version: Version) -> bool:
    """Whether a version is a photo or a video, by its name or its first bytes.

    An empty file is not. In doubt, as when its content is missing, any other is.
    """
    if not version.entry.size:
        return False
    stored = catalog.best(version.entry.content)
    if (
        kinds.has_media_name(version.path)
        or not stored
        or stored.content.image_digest
        or stored.content.lossy
    ):
        return True
    stored = catalog.best(stored.content.parts[0]) if stored.content.parts else stored
    if not stored or not stored.content.data:
        return True
    return stored.codec not in ("raw", "zstd") or kinds.starts_like_media(stored.leading_bytes())


def stored_file(catalog: Catalog, stored: StoredContent) -> ComparedFile:
    """The file that `extract` writes for a stored content, ready to be compared.

    Its start is decoded at once, so damage in the archive raises here.
    """

    def read() -> Iterable[bytes]:
        """Rebuild the stored file from the archive, piece by piece."""
        return FileReader(catalog).rebuild(stored.content.sha256).pieces

    start = b""
    for piece in read():
        if len(start := start + piece) >= scan.PART_BYTES:
            break
    return ComparedFile(len(start) if stored.content.lossy else stored.content.size, start, read)


def _of_document(
    new: ComparedFile, stored: StoredContent, catalog: Catalog, looks_unchanged: bool
) -> Verdict:
    """Judge a new file against a stored sidecar or document: edited, damaged or better.

    Such a file has no image data, and an edit of it may well keep its size. `looks_unchanged` says
    that the size and the date are the same.
    """
    if new.size > stored.content.size or not stored.content.size:
        return Verdict.EDITED
    old = stored_file(catalog, stored)
    if new.size < old.size:
        # XML and JSON close what they open, so no edit leaves only their start.
        is_nested = old.start.lstrip(b"\xef\xbb\xbf").startswith((b"<?", b"<x:", b'{"', b"{\n"))
        is_cut = old.start.startswith(new.start) and old.start[new.size :].strip()
        return Verdict.DAMAGED if is_nested and is_cut else Verdict.EDITED
    change = difference(old.pieces(), new.pieces(), most_garbled=0)
    if looks_unchanged and not (new.is_in_memory and _is_retyped(old.start, new.start)):
        return Verdict.BETTER if change.is_filled else Verdict.DAMAGED
    is_blank = new.is_in_memory and new.size > 16 and not new.start.strip(b"\0")
    return Verdict.DAMAGED if change.is_zeroed or is_blank else Verdict.EDITED


def _is_retyped(old: bytes, new: bytes) -> bool:
    """Whether a text has changed as a person or a program changes one, and not as a drive does.

    Photo managers can keep a sidecar's date while they change its rating, which is one digit. The
    two must be equally long. Binary data, texts over a megabyte and changes outside ASCII give
    False. So do one changed byte and single flipped bits, except from digit to digit.
    """
    if len(old) > _LONGEST_TEXT or _NO_TEXT.search(old) or _NO_TEXT.search(new):
        return False
    changed = [bytes(pair) for pair in zip(old, new, strict=True) if pair[0] != pair[1]]
    is_ascii = all(pair.isascii() for pair in changed)
    is_flipped = all((pair[0] ^ pair[1]).bit_count() == 1 for pair in changed) or len(changed) == 1
    return is_ascii and (not is_flipped or all(pair.isdigit() for pair in changed))


def _has_lossy_original(new: ComparedFile, stored: StoredContent) -> bool:
    """Whether a file has the image data and the clip that a lossy HEIC or clip was made from."""
    lossy = stored.content.lossy
    if not lossy or not (lossy.is_whole_file or lossy.clip) or not new.is_in_memory:
        return False
    image = new.parsed.image or image_digest(new.start)
    same_clip = not lossy.clip or image_digest(clip_of(new.start) or b"") == lossy.clip.media
    return image is not None and image == stored.content.image_digest and same_clip


def _with_clips(
    verdict: Verdict, old: ComparedFile, new: ComparedFile, stored: StoredContent
) -> Verdict:
    """Correct a verdict on files that have clips. A file is no edit of one with another clip.

    A clip that albumzip coded again cannot be compared with an original, and is the lesser.
    """
    before, after = (clip_of(file.start) if file.is_in_memory else None for file in (old, new))
    if not before:
        return verdict
    was_lossy, is_lossy = is_recoded(before), bool(after and is_recoded(after))
    identifier = content_identifier(before)
    is_related = verdict != Verdict.DIFFERENT or (
        after and identifier and identifier == content_identifier(after)
    )
    if is_related and is_lossy and not was_lossy:
        return Verdict.LESSER
    if after and was_lossy and not is_lossy:
        content = stored.content
        if not (content.lossy and content.lossy.clip) or content.is_restored_copy:
            return Verdict.BETTER if is_related and verdict != Verdict.DAMAGED else verdict
        if new.size == content.size:  # an editor would not hit the original's size
            return Verdict.DAMAGED
    has_same_clip = after and image_digest(after) == image_digest(before)
    is_edit = verdict in (Verdict.RETAGGED, Verdict.EDITED)
    return Verdict.DIFFERENT if is_edit and not has_same_clip else verdict


def _has_recorded_image(new: ComparedFile, stored: StoredContent) -> bool:
    """Whether the manifest alone proves that a JPEG has only new tags, which saves decoding.

    It must have the recorded image and trailer, and another size. False means unproven.
    """
    content = stored.content
    if new.size == content.size or not _has_image_of(new, stored):
        return False
    if content.trailer:
        return digest(new.trailer) == content.trailer.digest
    return len(new.trailer) < LONG_TRAILER and new.size > content.size - LONG_TRAILER


def _has_image_of(new: ComparedFile, stored: StoredContent) -> bool:
    """Whether a JPEG has the image of a content's original, or the one that it restores to."""
    lossy = stored.content.lossy
    return bool(new.parsed.image) and new.parsed.image in (
        stored.content.image_digest,
        lossy and lossy.rendered,
    )


@dataclass
class _MediaComparison:
    """Judges a new file against the stored photo or video that had its name."""

    path: str
    old: ComparedFile  # as restored, if `stored` is lossy
    new: ComparedFile
    stored: StoredContent
    looks_unchanged: bool  # whether the new file has the size and date of the old

    def verdict(self) -> Verdict:
        """The verdict of the first test that reaches one. The cheap tests come first."""
        return self._by_bytes() or self._by_image_data() or self._by_flaws() or self._by_pictures()

    @cached_property
    def _byte_changes(self) -> Difference:
        """The counts of garbled and zeroed sectors between the whole old and new files."""
        return difference(self.old.pieces(), self.new.pieces())

    def _by_bytes(self) -> Verdict | None:
        """Judge by the raw bytes, or return None if they do not tell.

        This finds files that are cut off, longer or zeroed, and those that changed although their
        tags did not.
        """
        if self._byte_changes.agrees and self._byte_changes.growth < 0:
            return Verdict.DAMAGED
        if self._byte_changes.agrees:
            # A longer file has more tags, or completes an unfinished copy.
            return Verdict.EDITED if self._byte_changes.growth else Verdict.RETAGGED
        if self._byte_changes.is_zeroed:
            return Verdict.DAMAGED
        tags = tags_of(self.new.start) if self.new.size == self.stored.content.size else None
        if tags is not None and tags == tags_of(self.old.start) and self._may_be_one_file:
            return self._which_is_damaged()
        return None

    @property
    def _may_be_one_file(self) -> bool:
        """Whether more than an equal size and equal tags suggests two copies of one file.

        That is the same date, only slight changes, or the same image. Some cameras pad all their
        photos to one size, and write no time into them.
        """
        return (
            self.looks_unchanged
            or self._byte_changes.is_slight
            or _has_image_of(self.new, self.stored)
        )

    def _by_image_data(self) -> Verdict | None:
        """Judge files whose image data is the same, or nearly. Return None for any others.

        The same data means new tags, unless a trailer was lost or damaged. Slightly changed data
        means damage, except in formats that are retouched in place.
        """
        if _has_image_of(self.new, self.stored):
            return self._by_trailers()
        change = None
        with suppress(UnsuitableError):
            change = difference(self.old.image_data(), self.new.image_data())
        if change and change.is_none:
            return self._by_trailers()
        if not change and self.new.size == self.old.size:
            change = self._byte_changes
        elif not change and not (self.new.is_broken and not self.old.is_broken):
            change = self._of_middles()
            if change and change.is_none:
                return Verdict.RETAGGED
        if not change or not change.is_slight:
            return None
        is_retouched = kinds.suffix_of(self.path) in _RETOUCHED_IN_PLACE and change.places > 2
        return None if is_retouched else self._which_is_damaged()

    def _by_trailers(self) -> Verdict:
        """Judge files with the same image by their trailers, such as a video or a gain map.

        A lost trailer is LESSER, and a cut or slightly changed one is damage. Anything else is
        RETAGGED, as is any change to a trailer under `LONG_TRAILER` bytes.
        """
        if len(self.old.trailer.strip(b"\0")) < LONG_TRAILER:
            return Verdict.RETAGGED
        if len(self.new.trailer) < LONG_TRAILER:
            return Verdict.LESSER
        change = difference([self.old.trailer], [self.new.trailer])
        is_damaged = change.growth < 0 if change.agrees else change.is_slight
        return self._which_is_damaged() if is_damaged else Verdict.RETAGGED

    def _of_middles(self) -> Difference | None:
        """Compare all but the ends of files of an unknown kind, or return None if nothing lines up.

        New tags only move the middle, so a sample of the old file is looked for in the new.
        """
        old, new = self.old, self.new
        margin = min(_MOST_METADATA, old.size // 10)
        for at in range(margin, len(old.start) - margin, len(old.start) // _SAMPLES + 1):
            sample = old.start[at : at + _SAMPLE_BYTES]
            if len(set(sample)) <= _SAMPLE_BYTES // 3:
                continue
            # An image may repeat itself, so the likely places come first.
            for moved in (at + new.size - old.size, at, new.start.find(sample)):
                if moved >= 0 and new.start.startswith(sample, moved):
                    return self._of_shifted(moved - at, margin)
        return None

    def _of_shifted(self, shift: int, margin: int) -> Difference | None:
        """Compare the old file's middle with the new file's, which lies `shift` bytes later.

        `margin` bytes are left out at either end, but an end that kept its length got no new tags,
        and is compared too. None means that the new file is too short.
        """
        old, new = self.old, self.new
        start = margin if shift else min(margin, _HEADER)
        length = old.size - start - (0 if new.size == old.size + shift else margin)
        if start + shift < 0 or new.size < old.size - margin:
            return None
        before = section(old.pieces(), start, length)
        return difference(before, section(new.pieces(), start + shift, length))

    def _by_flaws(self) -> Verdict | None:
        """Judge another exposure, a broken file, or a change under the same size and date.

        The first is DIFFERENT, and the others are damage to one of the files. Two broken files are
        otherwise DIFFERENT. Returns None for any other file.
        """
        old, new = self.old, self.new
        if self._is_another_shot and not self._has_size_of_original_image:
            return Verdict.DIFFERENT
        is_no_photo = kinds.starts_like_media(old.start) and not kinds.starts_like_media(new.start)
        if is_no_photo or (new.is_broken and not old.is_broken):
            return Verdict.DAMAGED
        if self.looks_unchanged and not self._has_size_of_original_image:
            return self._which_is_damaged()
        return Verdict.DIFFERENT if new.is_broken else None

    def _which_is_damaged(self) -> Verdict:
        """DAMAGED for the new file, or BETTER if it is the stored file that shows the damage."""
        is_mended = self._byte_changes.is_filled or (self.old.is_broken and not self.new.is_broken)
        return Verdict.BETTER if is_mended else Verdict.DAMAGED

    def _by_pictures(self) -> Verdict:
        """Judge by comparing the pixels. RAW and large files are not decoded, and are DIFFERENT."""
        old, new = self.old, self.new
        if not (old.is_in_memory and new.is_in_memory) or kinds.kind_of(self.path) == "RAW":
            return Verdict.DIFFERENT
        from albumzip.plan.likeness import likeness  # loads the image libraries

        same_shot = all(shot[0] for shot in self._shots) and not self._is_another_shot
        seen = likeness(old.start, new.start, same_shot)
        if seen.is_broken:
            return Verdict.DAMAGED
        if self._has_size_of_original_image:
            return self._of_lossy_original(seen.same_pixels, seen.same_frame or same_shot)
        if not (seen.same_frame or seen.same_pixels):
            return Verdict.DIFFERENT
        sizes = _image_size(new), self._original_image_size
        if is_lossy_copy(new.start):
            is_larger = self._is_old_a_lossy_copy and sizes[0] > sizes[1]
            return Verdict.BETTER if is_larger else Verdict.LESSER
        if seen.same_pixels and self._is_old_a_lossy_copy:
            return Verdict.BETTER
        is_recompressed = seen.same_pixels and 0 < sizes[0] < _COMPRESSED_HARDER * sizes[1]
        if seen.is_reduced or is_recompressed:
            return Verdict.LESSER
        return Verdict.EDITED if seen.same_frame else Verdict.DIFFERENT

    def _of_lossy_original(self, same_pixels: bool, is_alike: bool) -> Verdict:
        """Judge a new file whose image is as long as that of a lossy content's original.

        No editor hits that length, but a failing drive keeps it. The manifest has no digest of a
        HEIC's image in format 2, nor of a JPEG's in format 1. Then the pixels and the tags must
        tell whether the image data is still the same. The verdict is RETAGGED, DAMAGED or
        DIFFERENT. `same_pixels` says that the two look the same, and `is_alike` that they show one
        frame or exposure.
        """
        has_new_tags = tags_of(self.new.start) != tags_of(self.old.start)
        may_be_whole = has_new_tags or self.new.size != self.stored.content.size
        if same_pixels and may_be_whole and not self.stored.content.image_digest:
            is_proved = not self._is_another_shot or _share_other_images(self.old, self.new)
            return Verdict.RETAGGED if is_proved else Verdict.DIFFERENT
        if self._is_another_shot and not same_pixels:
            return Verdict.DIFFERENT
        is_exact_match = bool(self.new.parsed.jpeg) or self.new.size == self.stored.content.size
        is_damaged = is_alike or is_exact_match or self.looks_unchanged
        return Verdict.DAMAGED if is_damaged else Verdict.DIFFERENT

    @cached_property
    def _shots(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The EXIF tags that identify the exposure, of the old file and of the new."""
        from albumzip.photo import exif  # loads Pillow

        return exif.shot(self.old.start), exif.shot(self.new.start)

    @property
    def _is_another_shot(self) -> bool:
        """Whether EXIF shows another capture time or camera, in a tag that both files have."""
        return any(old and new and old != new for old, new in zip(*self._shots, strict=True))

    @property
    def _is_old_a_lossy_copy(self) -> bool:
        """Whether the old file had lost quality before it was packed."""
        content = self.stored.content
        return content.is_restored_copy if content.lossy else is_lossy_copy(self.old.start)

    @cached_property
    def _original_image_size(self) -> int:
        """The bytes of the image in the stored file's original, or 0 if that is unknown.

        Lossy coding changes only the image, so its former size follows from the file's.
        """
        size = _image_size(self.old)
        return size and size + self.stored.content.size - self.old.size

    @cached_property
    def _has_size_of_original_image(self) -> bool:
        """Whether the new image is as long as that of a lossily stored file's original.

        A HEIC's may be off by a little, and must not be a lossy copy. False for an exact content.
        """
        lossy, size = self.stored.content.lossy, _image_size(self.new)
        if not lossy or not size:
            return False
        if not lossy.is_whole_file:
            return size == self._original_image_size
        # Coding a HEIC rewrites its decoder's parameters and its table of places too.
        slack = 256 + 16 * len(MainImage.read(self.old.start, to_view=True).items.places)
        return abs(size - self._original_image_size) <= slack and not is_lossy_copy(self.new.start)


def _image_size(file: ComparedFile) -> int:
    """The bytes of the main image of a JPEG or HEIC. Zero for any other file."""
    with suppress(UnsuitableError):
        if not kinds.is_heic(file.start):
            return file.parsed.image_size
        image = MainImage.read(file.start, to_view=True)
        return sum(len(image.items.content(tile)) for tile in image.tiles)
    return 0


def _share_other_images(old: ComparedFile, new: ComparedFile) -> bool:
    """Whether two HEICs agree in all their thumbnails and gain maps, and so are one exposure.

    False if they have none, or if either is no HEIC.
    """
    others = []
    for file in (old, new):
        if not kinds.is_heic(file.start):
            return False
        image = MainImage.read(file.start, to_view=True)
        coded = {item for item, kind in image.items.kinds.items() if kind == b"hvc1"}
        others.append({image.items.content(item) for item in coded - set(image.tiles)})
    return bool(others[0]) and others[0] == others[1]
