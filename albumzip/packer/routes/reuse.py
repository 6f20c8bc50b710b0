"""The task before the routes: reuse what a stored file has, and code a clip again.

A file that differs from a stored one only in its tags becomes a patch. If the stored one is lossy,
its coded image and clip are first put into the new file, so nothing is coded twice.
"""

from contextlib import suppress
from dataclasses import dataclass

from msgspec.structs import replace

from albumzip.archive.contents import Loaded, LossyFile, WholeFile, stored_size, with_references
from albumzip.archive.decoder import Decoder
from albumzip.archive.hashing import digest, sha256
from albumzip.archive.reasons import Reason
from albumzip.archive.records import ClipRecord, LossyRecord
from albumzip.codec import exact
from albumzip.codec.patch import apply_patch, make_patch
from albumzip.codec.stored import Stream
from albumzip.errors import DamageError, UnsuitableError
from albumzip.packer.routes.metadata import embedded_coder
from albumzip.packer.routes.table import may_be_lossy_still
from albumzip.photo import clips, movie
from albumzip.photo.heif.damage import damage_of
from albumzip.photo.heif.retag import with_image_of
from albumzip.photo.imagedata import image_digest
from albumzip.photo.kinds import is_heic
from albumzip.photo.parsed import Parsed
from albumzip.settings import Settings

_LARGEST_PATCH = 0.25  # of its base as stored; a larger one is not worth depending on the base


@dataclass(frozen=True)
class Base:
    """A stored file, and whether it has a good lossy coding of the new one's image or clip.

    With `lends_record`, a new file that is this one as it was extracted counts as lossy too.
    """

    content: Loaded
    reuses_image: bool = False
    reuses_clip: bool = False
    lends_record: bool = False


@dataclass(frozen=True)
class Prepared:
    """What is left to do for a file. With a `content`, that is nothing.

    With a `clip`, the routes are to code `data`, which has the new clip, in place of the file.
    `refusal` tells why the file keeps its clip.
    """

    content: Loaded | None = None
    data: bytes | None = None
    clip: ClipRecord | None = None
    refusal: Reason | None = None


def prepare(data: bytes, base: Base | None, shrinks_clip: bool, settings: Settings) -> Prepared:
    """Store a file with the help of its base, or code its clip again, as a task for a worker."""
    decoder = Decoder()
    try:
        with suppress(DamageError):  # the file is then stored without its base
            if base and (base.reuses_image or base.reuses_clip):
                return _from_lossy_base(data, base, decoder, settings)
            if base and (patch := _patch(data, base.content, decoder)):
                return Prepared(_patched_file(data, *patch, base, decoder))
        if not shrinks_clip:
            return Prepared()
        result, clip = _with_smaller_clip(data, settings)
    except UnsuitableError as error:
        return Prepared(refusal=Reason.of_error(error))
    if may_be_lossy_still(data, settings):
        return Prepared(data=result, clip=clip)
    return Prepared(_lossy_file(data, result, record_of_clip(result, clip), None, decoder))


def _patched_file(data: bytes, patch: Stream, key: str, base: Base, decoder: Decoder) -> Loaded:
    """The content that gives back a file's bytes by a patch.

    If the file has the image of a lossy base, it keeps that score, so nobody takes it for an
    original.
    """
    record, check = base.content.lossy, digest(data)
    image = image_digest(data) if record and base.lends_record else None
    if record and image and image == image_digest(decoder.file(base.content)[0]):
        record = replace(record, digest=check, restored=check, restored_size=len(data))
        return LossyFile(
            patch, replace(record, rendered=image), key, sha256=sha256(data), size=len(data)
        )
    return WholeFile(patch, key, sha256=sha256(data), size=len(data))


def _from_lossy_base(data: bytes, base: Base, decoder: Decoder, settings: Settings) -> Prepared:
    """Put the coded clip and image of a base into a file that has the same ones uncoded.

    A clip that the base holds exactly stays so. Raises UnsuitableError if they do not fit.
    """
    earlier, record = decoder.file(base.content)[0], base.content.lossy
    assert record
    result, clip = data, None
    if record.clip and base.reuses_clip:
        result = clips.with_clip(data, movie.with_track_of(_clip_of(data), _clip_of(earlier)))
        clip = replace(record.clip, media=_media_digest(data), only_clip_is_lossy=False)
    if base.reuses_image and record.still_score is not None:
        result, record = with_image_of(result, earlier), replace(record, clip=clip)
    elif clip and (base.reuses_image or not may_be_lossy_still(data, settings)):
        record = record_of_clip(result, clip)
    else:
        return Prepared(data=result, clip=clip) if clip else Prepared()
    return Prepared(_lossy_file(data, result, record, base, decoder))


def with_exact_still(result: bytes, clip: ClipRecord, settings: Settings | None) -> Loaded:
    """A task: the content for a motion photo with a new clip, whose still keeps its bytes.

    It has the hash and size of `result`, until `for_original` gives it those of the original.
    Without `settings`, only zstd runs, as is safe after a crash.
    """
    code = embedded_coder(settings) if settings else None
    stream = exact.pack(Parsed(result), code, 0) if settings else Stream(exact.compress(result))
    return LossyFile(stream, record_of_clip(result, clip), sha256=sha256(result), size=len(result))


def for_original(content: Loaded, clip: ClipRecord, original: str, size: int) -> Loaded:
    """The lossy content of a file with a new clip, as a content of the file that had the old."""
    assert content.lossy
    record = replace(content.lossy, clip=content.lossy.clip or clip)
    return replace(content, sha256=original, size=size, lossy=record)


def record_of_clip(result: bytes, clip: ClipRecord) -> LossyRecord:
    """The record of a file in which only the clip has lost anything."""
    check = digest(result)
    return LossyRecord(
        width=clip.width,
        height=clip.height,
        sampling="420",
        floor=clip.floor,
        score=clip.score,
        worst_region=clip.worst_frame,
        digest=check,
        restored=check,
        restored_size=len(result),
        is_whole_file=True,
        clip=replace(clip, only_clip_is_lossy=True),
    )


def _with_smaller_clip(data: bytes, settings: Settings) -> tuple[bytes, ClipRecord]:
    """A file with its clip coded again, and that clip's record. Raises UnsuitableError."""
    from albumzip.codec.clip.recode import recode  # loads the image libraries
    from albumzip.photo.jpeg.dct.reader import read_spectrum

    original, file = _clip_of(data), Parsed.of(data)
    if file.starts_like_jpeg:
        read_spectrum(data, file.layout)  # a damaged photo keeps all its bytes
    elif is_heic(data) and (damage := damage_of(data)):
        raise damage
    clips.with_clip(data, original)  # a container that refuses should do so before the coding
    coded = recode(original, settings)
    scores = round(coded.mean, 2), round(coded.worst, 2)
    digests = movie.track_digest(original), _media_digest(data)
    record = ClipRecord(*digests, coded.width, coded.height, settings.quality, *scores)
    return clips.with_clip(data, coded.data), record


def _media_digest(data: bytes) -> str:
    """The digest of the samples of all tracks in a file's clip."""
    return image_digest(clip := _clip_of(data)) or digest(clip)


def _clip_of(data: bytes) -> bytes:
    if clip := clips.clip_of(data):
        return clip
    raise UnsuitableError("its clip is not understood")


def _lossy_file(
    data: bytes, result: bytes, record: LossyRecord, base: Base | None, decoder: Decoder
) -> Loaded:
    """The content that gives `result` for the file `data`, as a patch if it can be one."""
    check = digest(result)
    record = replace(record, digest=check, restored=check, restored_size=len(result))
    patch = _patch(result, base.content, decoder) if base else None
    stream, key = patch or (Stream(exact.compress(result)), None)
    return LossyFile(stream, record, key, sha256=sha256(data), size=len(data))


def _patch(data: bytes, base: Loaded, decoder: Decoder) -> tuple[Stream, str] | None:
    """A checked patch for a file and the key of what it patches, or None if that does not pay.

    If the base is a patch itself, its own base is taken, so that no chain grows.
    """
    if not isinstance(base, WholeFile | LossyFile):
        return None
    root = with_references(base)[-1]
    old = decoder.whole_file(root)
    if old == data or not (patch := make_patch(data, old)) or len(patch) > len(data) // 2:
        return None
    blob = exact.compress(patch)
    is_small = len(blob.data) <= _LARGEST_PATCH * stored_size(root)
    return (Stream(blob), root.key) if is_small and apply_patch(patch, old) == data else None
