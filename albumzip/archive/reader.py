"""The one reader: from a catalog back to a file's bytes.

`verify`, the gate, `extract`, the mount and the gallery all get their bytes here, so what one of
them has proved holds for the others. Nothing is handed on before it has matched its hash.
"""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

from albumzip.archive.catalog import Catalog, load_chain, load_with
from albumzip.archive.contents import Loaded
from albumzip.archive.decoder import Decoder, Unpack
from albumzip.archive.packreader import StoredContent
from albumzip.archive.photo import LossyPhoto
from albumzip.archive.resolver import Chain, Resolver
from albumzip.codec import exact
from albumzip.errors import DamageError
from albumzip.workers.pool import Pool

T = TypeVar("T")


@dataclass(frozen=True)
class RebuiltFile:
    """A file as it comes back. A large one is decoded, and may fail, as its pieces are read."""

    source: StoredContent
    pieces: Iterable[bytes]
    photo: LossyPhoto | None = None  # of a lossy JPEG, to make other formats from
    degraded: DamageError | None = None  # why a content of higher quality was passed over

    def at_best(self) -> "RebuiltFile":
        """Return this file, or raise DamageError if it is a lossier stand-in for a damaged one."""
        if self.degraded:
            raise self.degraded
        return self

    def sha256(self) -> str:
        """The SHA-256 of the bytes that come back, which for a lossy photo is not the original's.

        It uses up the pieces of a large file, and raises DamageError if one is damaged.
        """
        whole = hashlib.sha256()
        for piece in self.pieces:
            whole.update(piece)
        return whole.hexdigest()


class FileReader:
    """Rebuilds each file from its best sound content, for one thread.

    With a `cluster`, the decoding happens on that cluster's workers.
    """

    def __init__(
        self,
        catalog: Catalog,
        unpack: Unpack = exact.unpack,
        cluster: Pool | None = None,
        threads: int = 1,
    ) -> None:
        """Prepare a decoder that uses `threads` for one image. Nothing is read yet.

        `unpack` expands the streams that need no pixels.
        """
        self._catalog, self._decoder, self._cluster = catalog, Decoder(unpack, threads), cluster
        self._proven = Resolver(catalog.providers, self._decodes)

    def rebuild(self, sha256: str) -> RebuiltFile:
        """The file with this hash, from its best sound content. With none, it is DamageError.

        If only a lossier content is sound, the result has `degraded` set. A file in parts is
        decoded and checked only as its pieces are read.
        """
        contents, failure = self._catalog.contents.get(sha256, []), None
        for number, stored in enumerate(contents):
            if stored.content.parts and (gap := self._missing_part(stored)):
                failure = failure or gap
                continue
            degraded = failure if stored.rank < contents[0].rank else None
            if stored.content.parts:
                return RebuiltFile(stored, self._pieces(contents[number:]), None, degraded)
            try:
                data, photo = self.decode(stored)
            except DamageError as error:
                failure = failure or error
                continue
            return RebuiltFile(stored, [data], photo, degraded)
        raise failure or DamageError("its data is missing")

    def part(self, sha256: str) -> bytes:
        """The checked bytes of the part of a large file that has this hash.

        Each content of the part is tried. If none is sound, DamageError is raised.
        """
        failure = DamageError("a part of it is missing")
        for stored in self._catalog.part_contents(sha256):
            try:
                return self.decode(stored)[0]
            except DamageError as error:
                failure = error
        raise failure

    def decode(self, stored: StoredContent) -> tuple[bytes, LossyPhoto | None]:
        """The file that one content gives, as `Decoder.file` returns it.

        With a cluster, the decoded photo is always None.
        """
        if cluster := self._cluster:
            return self.apply(stored, lambda _, own: (cluster.submit(_file, own).result(), None))
        return self.apply(stored, Decoder.file)

    def apply(self, stored: StoredContent, action: Callable[[Decoder, Loaded], T]) -> T:
        """Load a content with what it needs, and decode it with `action`.

        The shortest chain is tried first. If that fails, each image that could stand in is decoded
        and checked, to find a chain that is sound. So `action` may be called twice. Without a sound
        chain, DamageError is raised.
        """
        own, need = stored.load(), stored.content.need
        if not need:
            return action(self._decoder, own)
        shortest = self._catalog.resolver.chain(need)
        try:
            return action(self._decoder, load_with(own, shortest))
        except DamageError:
            proven = self._proven.chain(need) if shortest else None
            if not proven or proven == shortest:
                raise
        return action(self._decoder, load_with(own, proven))

    def _decodes(self, chain: Chain) -> bool:
        """Whether the first image of a chain decodes and matches its digest."""
        with suppress(DamageError):
            self._decoder.check_image(load_chain(chain))
            return True
        return False

    def _missing_part(self, stored: StoredContent) -> DamageError | None:
        """The error for a large file of which some part has no content, or else None."""
        is_whole = all(map(self._catalog.part_contents, stored.content.parts))
        return None if is_whole else DamageError("a part of it is missing")

    def _pieces(self, contents: list[StoredContent]) -> Iterator[bytes]:
        """The bytes of a large file, part by part. The hash of the whole is checked at the end.

        If a part is damaged, another exact one of `contents` goes on from that place. The first of
        `contents` gives the hash and the size. DamageError may be raised after bytes have been
        yielded.
        """
        whole, size, failure = hashlib.sha256(), 0, None
        file, tried = contents[0].content, set()
        for stored in contents:
            parts = stored.content.parts
            if stored.content.lossy or (parts and parts in tried):
                continue
            tried.add(parts)
            try:
                position = 0
                for data in map(self.part, parts) if parts else [self.decode(stored)[0]]:
                    new, position = data[max(size - position, 0) :], position + len(data)
                    whole.update(new)
                    size += len(new)
                    if size > file.size:
                        break
                    yield new
            except DamageError as error:
                failure = failure or error
                continue
            if (whole.hexdigest(), size) == (file.sha256, file.size):
                return
        raise failure or DamageError("its bytes do not match their checksum")


def _file(content: Loaded) -> bytes:
    """Decode a loaded content to its file's bytes, as a task for a worker."""
    return Decoder().file(content)[0]
