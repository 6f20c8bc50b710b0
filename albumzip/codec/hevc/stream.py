"""Joining the pictures of a tree into one conforming IPPP stream."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from albumzip.codec.hevc.decoder import as_reference
from albumzip.codec.hevc.picture import Picture
from albumzip.photo.planes import Planes


@dataclass(frozen=True)
class Member:
    """A picture in a stream."""

    picture: Picture
    parent: int | None  # an earlier member that is its reference as it stands, if there is one
    reference: Callable[[], Planes]  # called only if the stream does not hold that reference


def join(members: Sequence[Member]) -> Iterator[bytes]:
    """The stream, in pieces. It shows exactly the members.

    Slice data is copied. A reference that is not in the picture buffer is put before its
    picture as a lossless one that decoders do not show.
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
