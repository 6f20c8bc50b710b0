"""Joining the pictures of a tree into one conforming IPPP stream."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from albumzip.codec.hevc.decoder import as_reference
from albumzip.codec.hevc.picture import HevcPicture
from albumzip.photo.planes import Planes


@dataclass(frozen=True)
class Member:
    """A picture to be joined into a stream, and where its reference comes from."""

    picture: HevcPicture
    parent: int | None  # the index of an earlier member that is its reference without warping
    reference: Callable[[], Planes]  # called only if the stream does not hold that reference


def join(members: Sequence[Member]) -> Iterator[bytes]:
    """Yield, in pieces, one HEVC stream that shows exactly the members, in order.

    Slice data is copied. A reference that is not in the picture buffer is put before its picture as
    a lossless one that decoders do not show. Coding that reference needs x265, and may raise
    UnsuitableError.
    """
    last_use = {member.parent: number for number, member in enumerate(members)}
    buffer: dict[int, int] = {}  # from member to picture order count
    order = 0
    for number, member in enumerate(members):
        picture = member.picture
        if picture.is_intra:
            order, buffer = 0, {}
            yield picture.to_bytes()
        elif member.parent in buffer and members[member.parent].picture.sps == picture.sps:
            order += 1
            others = [m for m in buffer if m != member.parent and last_use.get(m, 0) > number]
            kept = [member.parent, *others][: picture.sequence.buffer_pictures - 1]
            buffer = {m: buffer[m] for m in kept}
            yield picture.placed(order, buffer[member.parent], list(buffer.values()))
        else:
            order, buffer = 1, {}
            yield as_reference(member.reference(), picture).hidden().to_bytes()
            yield picture.placed(order, 0)
        buffer[number] = order
