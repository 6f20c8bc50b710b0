"""A file is rebuilt whenever a sound chain of contents leads to it."""

import itertools
import shutil
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import albumzip
from albumzip.archive.contents import Need
from albumzip.archive.photo import LossyPhoto
from albumzip.archive.resolver import Resolver
from albumzip.errors import DamageError
from albumzip.limits import MAX_REFERENCES
from albumzip.packer.coding.similar import SimilarPhotos
from tests import photos
from tests.operations.test_verify import flip

X, Y = photos.retakes()
KEYS = st.sampled_from("abcdefg")


def resolver_of(records):
    """Each record is a key, the key that it needs or None, and whether it is sound."""
    providers, asked = {}, []
    for key, needed, is_sound in records:
        content = SimpleNamespace(need=Need(needed) if needed else None)
        providers.setdefault(key, []).append(SimpleNamespace(content=content, is_sound=is_sound))

    def of(need):
        asked.append(need)
        return providers.get(need.key, [])

    return Resolver(of, lambda chain: chain.provider.is_sound), asked


@given(st.lists(st.tuples(KEYS, st.none() | KEYS, st.booleans())), st.permutations("abcdefg"))
def test_it_finds_the_shortest_sound_chain_wherever_one_exists(records, order):
    lengths = {None: 0}
    for length in range(1, 8):
        reached = [key for key, needed, is_sound in records if is_sound and needed in lengths]
        lengths = dict.fromkeys(reached, length) | lengths
    resolver, asked = resolver_of(records)
    for key in order:
        chain = resolver.chain(Need(key))
        assert (len(chain.links()) if chain else None) == lengths.get(key)
        assert not chain or all(link.provider.is_sound for link in chain.links())
    assert len(asked) == len(set(asked))


def test_a_dense_web_of_circles_is_looked_at_once():
    keys = [str(number) for number in range(150)]
    resolver, asked = resolver_of([(*pair, True) for pair in itertools.product(keys, keys)])
    assert not any(resolver.chain(Need(key)) for key in keys) and len(asked) == len(keys)


def test_a_very_long_chain_is_refused_without_recursion():
    resolver, _ = resolver_of([(str(n), n and str(n - 1), True) for n in range(5000)])
    assert not resolver.chain(Need("4999")) and resolver.chain(Need(str(MAX_REFERENCES - 1)))


def test_a_parent_with_stray_bytes_survives_the_loss_of_its_metadata(library):
    stray = photos.with_stray_bytes(X)
    commented = photos.with_segments(stray, (0xFE, b"a comment"))
    for data in (stray, commented):
        library.pack({"x.jpg": data}, exact=True)
    assert library.archive.files()[0].shares_image
    library.archive.remove(["x.jpg"], version=1)
    assert library.archive.compact().ok and library.extracted() == {"x.jpg": commented}


@pytest.mark.parametrize("makes_circles", [False, True])
@pytest.mark.parametrize("is_whole_file", [False, True])
def test_a_parent_that_is_removed_and_packed_again_and_again(
    library, monkeypatch, is_whole_file, makes_circles
):
    """A whole file, as earlier releases stored it, has the key that its later codings have too."""
    if makes_circles:  # as earlier releases did
        monkeypatch.setattr(SimilarPhotos, "is_made_from", lambda *_: False)
    files = {"x.jpg": X, "y.jpg": Y}
    if is_whole_file:
        pytest.importorskip("lepton_jpeg_python")
        shutil.copytree(photos.GOLDEN / "format-2-lepton", library.path)
        library.archive.remove(["thumbnail.jpg"])
        files = library.extracted()
    for name, data in files.items():
        library.pack({name: data}, exact=True)
    assert library.archive.files(["y.jpg"])[0].parent == "x.jpg"
    for _ in range(2 if is_whole_file else 4):
        library.archive.remove(["x.jpg"])
        assert not is_whole_file or library.archive.compact(now=True).ok
        library.pack()
        assert bool(library.archive.files(["x.jpg"])[0].parent) == makes_circles
        assert library.extracted() == files
    assert library.archive.compact().ok and library.extracted() == files


def test_a_damaged_parent_falls_back_on_another_coding_of_it(library):
    library.pack({"x.jpg": X}, exact=True, effort="fast")
    library.pack({"y.jpg": Y})
    library.archive.remove(["x.jpg"])
    library.pack()
    flip(library.path, library.archive._catalog.best(photos.sha256(X)).load().data.base.data)
    assert library.archive.read("x.jpg") == X and library.archive.read("y.jpg") == Y


def test_a_parents_damaged_metadata_costs_no_other_photo(library):
    tagged = photos.tagged(X)
    library.pack({"x.jpg": tagged}, exact=True)
    library.pack({"y.jpg": Y})
    parent = library.archive._catalog.best(photos.sha256(tagged)).load()
    flip(library.path, parent.metadata.data.base.data)
    assert library.archive.files(["y.jpg"])[0].parent and library.archive.read("y.jpg") == Y
    with pytest.raises(albumzip.DamageError):
        library.archive.read("x.jpg")


def test_verify_builds_the_file_that_extract_writes(library, monkeypatch):
    def broken(self):
        raise DamageError("its restored image does not match its checksum")

    library.pack({"x.jpg": X})
    monkeypatch.setattr(LossyPhoto, "file", broken)
    verified, extracted = library.archive.verify(), library.archive.extract(library.root / "out")
    assert verified.failures == extracted.failures != []
