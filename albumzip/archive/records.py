"""The records of a pack's manifest, as docs/format.md defines them."""

from typing import Annotated

from msgspec import Meta, Struct, field

from albumzip.codec.stored import Codec
from albumzip.limits import MAX_COUNTED, MAX_INSERTS, MAX_JPEG_BYTES, MAX_SEGMENTS
from albumzip.photo.jpeg.segments import Sampling

Count = Annotated[int, Meta(ge=0, le=2**62)]
BlobSize = Annotated[int, Meta(ge=0, le=MAX_JPEG_BYTES)]
Serial = Annotated[int, Meta(ge=1, le=2**62)]
Tick = Annotated[int, Meta(ge=1, le=2**62)]
Time = Annotated[int, Meta(ge=-(2**63), le=2**63 - 1)]
Moment = Annotated[int, Meta(ge=-62_135_596_800, le=253_402_300_799)]  # seconds; years 1 to 9999
Side = Annotated[int, Meta(ge=1, le=65_535)]
Digest = Annotated[str, Meta(min_length=32, max_length=32)]
Sha256 = Annotated[str, Meta(min_length=64, max_length=64)]
PackName = Annotated[str, Meta(pattern=r"^[0-9a-f]{32}\.zip\Z")]
Seconds = Annotated[int, Meta(ge=0, le=2**37)]  # since 1970
Sketch = Annotated[bytes, Meta(max_length=1024)]


class Record(Struct, frozen=True, omit_defaults=True, gc=False):
    """The base of all stored records. Readers ignore the fields that they do not know."""


class BlobRecord(Record, frozen=True):
    """A blob's codec, sizes and checksum, and the other blobs that it needs to expand."""

    codec: Codec
    length: BlobSize  # as stored
    size: BlobSize  # once expanded
    crc: Count
    dictionary: tuple[Count, ...] = ()  # the blobs that are copies of its zstd dictionary
    weights: Annotated[tuple[Count, ...], Meta(max_length=8)] = ()  # copies of its weights
    has_parent: bool = field(default=False, name="leans")


class StreamRecord(Record, frozen=True):
    """A stream as blob numbers: a base, and inserts that each have a position in the base."""

    base: Count
    inserts: Annotated[tuple[tuple[Count, Count], ...], Meta(max_length=MAX_INSERTS)] = ()

    @property
    def blobs(self) -> list[int]:
        """The numbers of the base and of the inserts."""
        return [self.base, *(blob for _, blob in self.inserts)]


class PictureRecord(Record, frozen=True):
    """An HEVC picture: its blob, the digest of its planes, and what it is predicted from.

    `parent` is the number of a picture in the same pack. `parent_key` names an image in any pack.
    """

    blob: Count
    digest: Digest
    parent: Count | None = None
    alignment: Count | None = None
    parent_key: Digest | None = field(default=None, name="kin")


class ClipRecord(Record, frozen=True):
    """The quality of a Live or motion photo's clip that was coded again."""

    source: Digest  # of the original's main track
    media: Digest  # of the samples of all its tracks
    width: Side
    height: Side
    floor: float  # the quality that was asked for; the clip's own floors lie below it
    score: float  # the mean of the frames that were scored
    worst_frame: float
    only_clip_is_lossy: bool = field(default=False, name="alone")


class LossyRecord(Record, frozen=True):
    """The form, the quality and the digests of a photo whose bytes are not kept."""

    width: Side
    height: Side
    sampling: Sampling
    floor: float
    score: float  # that of the clip, if only the clip is lossy
    worst_region: float
    digest: Digest  # of the metadata, followed by the JPEG image if one is stored
    restored: Digest  # of the file that was scored
    progressive: bool = False
    index_to_end: Count = 0
    asked: tuple[str, float] | None = None  # another metric and its threshold
    rendered: Digest | None = None  # of the image of the file that was scored
    rendered_size: BlobSize = 0
    restored_size: BlobSize = 0  # 0 where it depends on the JPEG library
    steps: Annotated[bytes, Meta(max_length=128)] = b""  # the tables of the JPEG from a picture
    is_whole_file: bool = field(default=False, name="heic")  # or else `data` is a JPEG's image
    clip: ClipRecord | None = None
    header: bytes = b""  # of the restored image, less what the other fields tell; see `heads`

    @property
    def still_score(self) -> float | None:
        """The score of the photo itself, or None if only a clip has lost anything."""
        return None if self.clip and self.clip.only_clip_is_lossy else self.score


class ContentRecord(Record, frozen=True):
    """A content as a manifest stores it. `conversion` turns it into one of the `contents`."""

    sha256: Sha256
    size: Count
    data: StreamRecord | None = None
    parts: tuple[Sha256, ...] = ()
    lossy: LossyRecord | None = None
    metadata: StreamRecord | None = field(default=None, name="shell")
    metadata_digest: Digest | None = field(default=None, name="shell_digest")
    picture: Count | None = None
    note: str | None = None
    image_digest: Digest | None = field(default=None, name="image")
    cuts: Annotated[tuple[tuple[Count, Count], ...], Meta(max_length=MAX_SEGMENTS)] = ()
    trailer_data: StreamRecord | None = field(default=None, name="tail")
    trailer_digest: Digest | None = field(default=None, name="trailer")
    shared_image: Digest | None = field(default=None, name="same")
    parent_key: Digest | None = field(default=None, name="parent")
    is_patch: bool = field(default=False, name="patch")  # whether `data` patches the parent
    sketch: Sketch = b""
    parent_only: bool = field(default=False, name="bare")


class Entry(Record, frozen=True):
    """A file, link or folder of the source, as one run of `pack` saw it."""

    path: str
    tick: Tick = field(name="serial")
    mtime_ns: Time
    mode: Annotated[int, Meta(ge=0, le=0o7777)]
    size: Count = 0
    content: Sha256 | None = None
    link: str | None = None
    ctime_ns: Time = 0
    continues: Count | None = None  # the line of an earlier entry, which this one supersedes
    capture_time: Moment | None = field(default=None, name="taken")
    worse_than: Count | None = None  # the line of a better copy, which keeps the plain name
    base: Tick | None = None  # of the entry that this one supersedes
    offloaded: bool = False  # whether it was stored in order to be deleted from its source

    @property
    def line(self) -> int:
        """The number of the line of edits that this entry belongs to.

        Of a path's entries, the last of each line is in view. Format 1 has only line 0.
        """
        if self.continues is not None:
            return self.continues
        return self.tick if self.tick > MAX_COUNTED else 0

    @property
    def is_folder(self) -> bool:
        return self.content is None and self.link is None


class Removal(Record, frozen=True):
    """The record that cancels the entries of one path with the given ticks, in any pack."""

    path: str
    ticks: tuple[Tick, ...] = field(name="serials")
    frees: tuple[Sha256, ...] = ()  # the contents of those entries, and their parts


class Tombstones(Record, frozen=True):
    """Removed entries of one tick, known only by hashes of their paths."""

    tick: Tick
    marks: tuple[Annotated[str, Meta(min_length=16, max_length=24)], ...]


class RunSettings(Record, frozen=True):
    """The settings of a run."""

    quality: float | None = None  # the floor; None for exact
    metric: str = "ssimulacra2"
    strategy: str = "aligned"
    effort: str = "default"
    exclude: tuple[str, ...] = ()
    parity: Annotated[float, Meta(ge=0, le=100)] = 1.0
    once: bool = False  # whether later runs must not inherit these settings
    lossy_heic: bool = False
    lossy_clips: bool = False
    exact_for: tuple[str, ...] = ()
    exact_rating: Annotated[int, Meta(ge=0, le=5)] = 0  # none


class SnapshotRecord(Record, frozen=True):
    """The record that closes a run, and makes it a snapshot.

    The snapshot's entries are those of its base, with the run's changes and the run's own entries.
    """

    number: Serial
    last: Serial  # the serial of the run's last pack
    files: Count = 0
    size: Count = 0
    base: Tick | None = None  # of the snapshot that this one is stored as differences from


class Run(Record, frozen=True):
    """The record of one `pack` command. Each pack that the command wrote holds it."""

    tick: Tick
    first: Serial  # the serial of its first pack
    time: Seconds
    host: str
    source: str
    settings: RunSettings = RunSettings()
    into: str = ""
    snapshot: SnapshotRecord | None = None


class Change(Record, frozen=True):
    """Entries of one earlier run that a snapshot has and its base lacks, or the reverse."""

    run: Tick
    of: Tick  # the tick of the entries that the paths stand for
    joined: tuple[str, ...] = ()
    left: tuple[str, ...] = ()


class Manifest(Record, frozen=True):
    """The index of one pack: its blobs, contents and entries, and its place among other packs."""

    format: int
    serials: tuple[Serial, ...]
    blobs: tuple[BlobRecord, ...] = ()
    pictures: tuple[PictureRecord, ...] = ()
    contents: tuple[ContentRecord, ...] = ()
    entries: tuple[Entry, ...] = ()
    removals: tuple[Removal, ...] = ()
    runs: tuple[Run, ...] = ()
    changes: tuple[Change, ...] = ()
    lost: tuple[Serial, ...] = ()  # the counted serials of packs that the user has given up
    sketches: tuple[tuple[Digest, Sketch], ...] = ()  # by key, of images that came without one
    follows: tuple[PackName, ...] = ()  # the newest packs that its writer knew
    replaces: tuple[tuple[PackName, Seconds], ...] = ()  # also what those packs had replaced
    lost_packs: tuple[PackName, ...] = ()  # that the user has given up
    tombstones: tuple[Tombstones, ...] = ()
