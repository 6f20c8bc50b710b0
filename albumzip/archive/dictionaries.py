"""Compressing the metadata of a pack's photos against each other."""

from collections.abc import Sequence

from albumzip.codec import exact
from albumzip.codec.stored import Blob

COPIES = 2  # so that one damaged byte never costs more than one photo's metadata

_LARGEST = 1 << 18
_MOST_TRIES = 8
_BLOB_OVERHEAD = 120


def share(blobs: Sequence[Blob]) -> list[tuple[Blob, dict[int, Blob]]]:
    """Choose blobs of metadata to serve as zstd dictionaries, where that saves bytes.

    Each dictionary comes with the blobs that were compressed with it, by their index in `blobs`.
    Large blobs are left out, and only a few are tried as dictionaries. A saving must pay for
    `COPIES` copies of the dictionary.
    """
    plain = {at: exact.expand(blob) for at, blob in enumerate(blobs) if blob.size <= _LARGEST}
    shared = []
    for _ in range(_MOST_TRIES):
        if len(plain) <= COPIES:
            break
        first = next(iter(plain))
        sample = plain[first]
        recoded = {
            at: exact.compress(data, sample)
            for at, data in plain.items()
            if exact.quick_size(data, sample) < len(blobs[at].data) - 32
        }
        saved = sum(len(blobs[at].data) - len(blob.data) for at, blob in recoded.items())
        if saved > COPIES * (len(blobs[first].data) + _BLOB_OVERHEAD):
            shared.append((blobs[first], recoded))
        plain = {at: data for at, data in plain.items() if at != first and at not in recoded}
    return shared
