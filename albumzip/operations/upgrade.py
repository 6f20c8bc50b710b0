"""Coding an archive's Lepton data again, so that it opens on machines that have no Lepton."""

from collections.abc import Iterator
from contextlib import suppress

from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import Loaded, blobs_of
from albumzip.archive.packreader import Pack
from albumzip.codec import exact, jpegxl, lepton
from albumzip.codec.stored import Blob, Stream
from albumzip.errors import AlbumzipError, UnsuitableError
from albumzip.limits import MIN_LEARNED_BYTES
from albumzip.reports import Problem
from albumzip.workers.pool import Pool


def has_lepton(pack: Pack) -> bool:
    return any(blob.codec == "lepton" for blob in pack.manifest.blobs)


def upgrade_advice(catalog: Catalog, archive: str) -> Iterator[Problem]:
    """A warning, if some of an archive's data needs Lepton."""
    if count := sum(map(has_lepton, catalog.inventory.current)):
        message = (
            f"some of its data is coded with Lepton (packs: {count:,}), which many computers "
            "cannot read. albumzip compact --upgrade codes it again, and changes no file"
        )
        yield Problem(archive, message)


def require_readable(catalog: Catalog) -> None:
    """Refuse an upgrade on a machine that cannot read the Lepton data which the archive has."""
    if any(map(has_lepton, catalog.packs)) and not lepton.is_available():
        raise AlbumzipError(f"some data cannot be upgraded, because {lepton.NoLeptonError()}")


def upgraded(contents: list[Loaded], pool: Pool) -> list[Loaded]:
    """The same contents without Lepton blobs. They are coded on the workers."""
    futures = {
        number: pool.submit(_without_lepton, content)
        for number, content in enumerate(contents)
        if any(blob.codec == "lepton" for blob in blobs_of(content))
    }
    return [futures[n].result() if n in futures else each for n, each in enumerate(contents)]


def _without_lepton(content: Loaded) -> Loaded:
    """A task: code each Lepton blob of a content again, so that it expands to the same bytes."""

    def recoded(stream: Stream) -> Stream:
        return Stream(_recoded(stream.base), tuple((at, _recoded(b)) for at, b in stream.inserts))

    return content.mapped(recoded, lambda picture: picture)


def _recoded(blob: Blob) -> Blob:
    if blob.codec != "lepton":
        return blob
    from albumzip.codec.learned.coder import LearnedCoder  # loads the image libraries
    from albumzip.codec.learned.single import code_alone

    jpeg = lepton.decode(blob)
    if len(jpeg) >= MIN_LEARNED_BYTES:
        with suppress(UnsuitableError):
            return code_alone(LearnedCoder(jpeg), len(jpeg))
    return jpegxl.encode(jpeg) or exact.compress(jpeg)
