"""Mistakes in what compaction decides to keep. The gate must stop each."""

import random
from contextlib import nullcontext

import pytest
from msgspec.structs import replace

import albumzip
from albumzip.archive import gate
from albumzip.archive.contents import ParentOnly, StreamImage
from albumzip.archive.decoder import Decoder
from albumzip.archive.removals import tombstone_of
from albumzip.archive.store import Store
from albumzip.disk import scan
from albumzip.operations import compact
from tests import photos
from tests.conftest import InProcess, Library
from tests.operations.test_verify import flip

X, Y = photos.retakes()
X = photos.with_stray_bytes(X) + random.Random(0).randbytes(3000)  # with a trailer
RATED = photos.with_segments(X, (0xFE, b"rated"))
RAISED = photos.jpeg(photos.scene(96, 80, "chelsea_1"))
VIDEO = random.Random(1).randbytes(100_000)


@pytest.fixture(scope="module")
def _prepared(tmp_path_factory):
    """A removed parent, a shared image and trailer, a raised quality, and a file in parts."""
    library = Library(tmp_path_factory.mktemp("gate"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(scan, "PART_BYTES", 60_000)
        patch.setattr("albumzip.api.open_pool", lambda *_: nullcontext(InProcess()))
        library.pack({"raised.jpg": RAISED}, quality=60, parity=0)
        library.pack({"x.jpg": X, "video": VIDEO, "junk": b"1"}, exact=True)
        library.pack({"y.jpg": Y, "rated.jpg": RATED, "more junk": b"2"})
    library.archive.remove(["x.jpg", "junk", "more junk"])
    return library.path


@pytest.fixture
def prepared(_prepared, library):
    photos.write_tree(library.path, photos.read_tree(_prepared))
    return library


def parents(remainder, change):
    contents = (change(c) if isinstance(c, ParentOnly) else c for c in remainder.contents)
    remainder.contents = list(filter(None, contents))


def drops_a_needed_parent(remainder):
    parents(remainder, lambda content: None)


def drops_a_shared_trailer(remainder):
    parents(remainder, lambda content: replace(content, trailer=None))


def takes_an_image_for_a_whole_file(remainder):
    size = sum(
        remainder.pack.manifest.blobs[c.data.base].size
        for c in remainder.contents
        if isinstance(c, ParentOnly)
    )
    parents(remainder, lambda content: replace(content, size=size))


def keeps_the_lossier_copy(remainder):
    own = [s.content for s in remainder.pack.contents if s.content.lossy]
    remainder.contents = [c for c in remainder.contents if c.size != len(RAISED)] + own


def drops_a_part(remainder):
    remainder.contents = [content for content in remainder.contents if content.size != 40_000]


def forgets_a_parents_key(remainder):
    remainder.contents = [
        replace(c, image=StreamImage(c.data)) if c.size == len(Y) else c for c in remainder.contents
    ]


def drops_an_entry(remainder):
    remainder.entries = [entry for entry in remainder.entries if entry.path != "video"]


def buries_a_living_file(remainder):
    remainder.tombstones |= {tombstone_of(e) for e in remainder.entries if e.path == "y.jpg"}


def forgets_the_removals(remainder):
    remainder.tombstones = set()


def forgets_a_snapshot(remainder):
    remainder.runs = []


@pytest.mark.parametrize(
    "mistake",
    [
        drops_a_needed_parent,
        drops_a_shared_trailer,
        takes_an_image_for_a_whole_file,
        keeps_the_lossier_copy,
        drops_a_part,
        forgets_a_parents_key,
        drops_an_entry,
        buries_a_living_file,
        forgets_the_removals,
        forgets_a_snapshot,
    ],
)
def test_a_mistake_deletes_nothing(prepared, monkeypatch, mistake):
    def mistaken(*arguments, real=compact.remainders):
        plan = real(*arguments)
        for remainder in plan:
            mistake(remainder)
        return plan

    monkeypatch.setattr(compact, "remainders", mistaken)
    before = prepared.packs
    report = prepared.archive.compact()
    assert "nothing is lost" in report.failures[-1].message and not report.freed_bytes
    assert prepared.packs == before and not (prepared.path / "incoming").exists()
    assert not prepared.archive.problems


def test_without_a_mistake_it_passes_and_a_second_run_has_nothing_to_do(prepared):
    assert prepared.archive.compact().freed_bytes > 0
    expected = {"raised.jpg": RAISED, "rated.jpg": RATED, "video": VIDEO, "y.jpg": Y}
    packs = prepared.packs
    assert prepared.extracted() == expected
    assert prepared.archive.compact().ok and prepared.packs == packs


def test_only_what_is_touched_is_decoded(library, monkeypatch):
    library.pack({"x.jpg": X, **{f"{n}.txt": b"%d" % n for n in range(200)}}, exact=True)
    library.pack({"y.jpg": Y})
    library.archive.remove(["x.jpg", "7.txt"])
    decoded, real = [], Decoder.file
    monkeypatch.setattr(Decoder, "file", lambda self, c: decoded.append(c.sha256) or real(self, c))
    assert library.archive.compact().ok and decoded == [photos.sha256(Y)]


def test_a_damaged_file_keeps_its_data_and_the_rest_is_compacted(library):
    library.pack({"x.jpg": X}, exact=True, parity=0)
    library.pack({"y.jpg": Y})
    library.pack({"video": VIDEO})
    sound = library.packs
    library.archive.remove(["x.jpg", "video"])
    flip(library.path, library.archive._catalog.best(photos.sha256(Y)).load().data.base.data)
    (damaged,) = (name for name, data in sound.items() if library.packs[name] != data)
    report = library.archive.compact()
    assert not report.ok and report.freed_bytes > 0.9 * len(VIDEO)
    (library.path / "packs" / damaged).write_bytes(sound[damaged])
    assert library.extracted() == {"y.jpg": Y} and library.archive.compact().ok


def test_a_file_that_does_not_decode_is_left_alone(prepared, monkeypatch):
    def failing(self, content, real=Decoder.file):
        if content.size == len(Y):
            raise albumzip.DamageError("its bytes do not match their checksum")
        return real(self, content)

    with monkeypatch.context() as patch:
        patch.setattr(Decoder, "file", failing)
        report = prepared.archive.compact()
    assert report.ok and report.freed_bytes and report.warnings[0].path == "y.jpg"
    assert prepared.archive.read("y.jpg") == Y


def test_a_pack_is_restored_only_by_its_own_bytes(library):
    library.pack({"a": b"1"})
    before = library.packs
    with pytest.raises(gate.WouldLoseError):
        gate.restore_pack(Store(library.path), library.newest_pack.name, b"other bytes")
    assert library.packs == before
