import errno
import json
import mmap
import os
import random
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

import albumzip
from albumzip.archive.catalog import Catalog
from albumzip.archive.naming import names_of
from albumzip.archive.ranges import RangeReader
from albumzip.archive.reader import FileReader
from albumzip.archive.store import Store
from albumzip.disk import scan
from albumzip.errors import AlbumzipError
from albumzip.mount import mounting
from albumzip.mount.filesystem import Filesystem
from albumzip.mount.tree import Tree
from albumzip.photo.jpeg.segments import header_end
from tests import photos
from tests.damage import flipped
from tests.mounting import mounted
from tests.photos import GOLDEN

PHOTO = photos.dated("2011:03:04 05:06:07")
LARGER = photos.tagged(photos.jpeg(photos.scene(256, 192, "astronaut_1")))
ON_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="it needs Linux's way of reading")
NOISE = random.Random(0).randbytes(50_000)


@pytest.fixture
def mount(tmp_path, program):
    program("fusermount3")

    @contextmanager
    def up(archive, *flags):
        with mounted(archive, tmp_path / "mounted", *flags) as mount:
            if "FUSE cannot mount" in mount.said:
                pytest.skip("this machine may not mount")
            assert mount.is_up, mount.said
            yield mount
        assert not mount.folder.exists()

    return up


def everything(root):
    def facts(path):
        status = path.lstat()
        if path.is_symlink():
            return os.readlink(path), status.st_mtime_ns
        data = None if path.is_dir() else (path.read_bytes(), status.st_size)
        return data, status.st_mode, status.st_mtime_ns

    return {path.relative_to(root): facts(path) for path in root.rglob("*")}


def filesystem_of(root):
    catalog = Catalog.read(store := Store.open(root))
    return Filesystem(store, catalog, Tree(names_of(catalog.select())), 1, print)


def test_rsync_gets_what_extract_writes(library, mount, program, tmp_path):
    library.pack({"sub/a.jpg": photos.jpeg(photos.scene(name="rocket_1")), "was a file": b"1"})
    (library.source / "was a file").unlink()
    (library.source / "link").symlink_to("sub/a.jpg")
    (library.source / "empty").mkdir(0o700)
    library.pack({"sub/a.jpg": PHOTO, "was a file/b": b"", os.fsdecode(b"\xff,\n"): NOISE})
    assert library.archive.extract(tmp_path / "extracted").ok
    with mount(library.path) as up:
        # By default, rsync leaves a folder's time alone if it is in the right second already.
        rsync = program("rsync"), "-a", "--modify-window=-1"
        subprocess.run([*rsync, f"{up.folder}/", tmp_path / "synced"], check=True)
        command = [program("exiftool"), "-json", "-DateTimeOriginal", up.folder / "sub/a.jpg"]
        (tags,) = json.loads(subprocess.check_output(command))
        with pytest.raises(OSError, match="Read-only"):
            (up.folder / "new").touch()
    synced = everything(tmp_path / "synced")
    assert synced == everything(tmp_path / "extracted") and len(synced) == 8
    assert tags["DateTimeOriginal"] == "2011:03:04 05:06:07" and up.status == 0
    assert "invalid" not in up.said


def test_a_snapshot_survives_a_compaction_and_damage_is_an_error(library, mount):
    library.pack({"a": b"first" * 99, "gone": b"2" * 999})
    before = library.packs
    library.pack({"damaged": NOISE})
    library.pack({"later": b"3"})
    with mount(library.path, "--snapshot", 2) as up:
        assert sorted(os.listdir(up.folder)) == ["a", "damaged", "gone"]
        library.archive.remove(["gone"])
        assert library.archive.compact().ok and not before.keys() & library.packs.keys()
        assert (up.folder / "a").read_bytes() == b"first" * 99
        for pack in library.path.glob("packs/*.zip"):
            pack.write_bytes(pack.read_bytes().replace(NOISE[:9], bytes(9)))
        for _ in range(2):
            with pytest.raises(OSError) as raised:
                (up.folder / "damaged").read_bytes()
    assert raised.value.errno == errno.EIO
    assert up.said.count("error: damaged: ") == up.status == 1


def mapped(path, flags):
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, flags, mmap.PROT_READ) as pages:
        pages.madvise(mmap.MADV_RANDOM)  # the kernel then asks for one page, as a buffer would
        with tempfile.TemporaryFile() as copy:  # a missing page is then an error, not SIGBUS
            return os.pread(copy.fileno(), os.write(copy.fileno(), pages), 0)


def sent(path):
    with path.open("rb") as file, tempfile.TemporaryFile() as copy:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        while os.sendfile(copy.fileno(), file.fileno(), None, 4096):
            pass
        return os.pread(copy.fileno(), 1 << 20, 0)


def in_pieces(path, size):
    with path.open("rb", buffering=0) as file:
        return list(iter(lambda: file.read(size), b""))


@ON_LINUX
def test_every_way_of_reading_gets_past_the_head(library, mount):
    ways = {
        "shared": lambda path: mapped(path, mmap.MAP_SHARED),
        "private": lambda path: mapped(path, mmap.MAP_PRIVATE),
        "sent": sent,
        "as tar may": lambda path: in_pieces(path, 4096),
        "as Perl does": lambda path: in_pieces(path, 8192),
    }
    library.pack({f"{way}.jpg": photos.with_segments(LARGER, (0xFE, way.encode())) for way in ways})
    assert library.archive.extract(library.root / "out").ok
    with mount(library.path) as up:
        for way, read in ways.items():
            assert read(up.folder / f"{way}.jpg") == read(library.root / f"out/{way}.jpg"), way
    assert up.status == 0


@ON_LINUX
def test_tags_are_read_without_the_image_whose_damage_is_still_an_error(library, mount, program):
    library.pack({"a.jpg": LARGER})
    (pack,) = library.archive._catalog.packs
    at = pack.starts[pack.manifest.pictures[0].blob]
    pack.path.write_bytes(flipped(pack.path.read_bytes(), at))
    with mount(library.path) as up:
        command = [program("exiftool"), "-fast2", "-json", up.folder / "a.jpg"]
        (tags,) = json.loads(subprocess.check_output(command))
        with pytest.raises(OSError) as raised:
            (up.folder / "a.jpg").read_bytes()
    assert (tags["Make"], tags["ImageSize"]) == ("Maker", "256x192") and "Warning" not in tags
    assert raised.value.errno == errno.EIO and up.status == 1


@pytest.mark.parametrize(
    "command, owner, is_short",
    [
        ("/usr/bin/perl -w /usr/bin/exiftool -r .", 7, True),
        ("exiv2 a.jpg", 7, True),
        ("exiv2 a.jpg", 0, False),  # the page cache reads for it
        ("tar -c exiftool", 7, False),
        ("perl backup.pl exiftool", 7, False),
        ("", 7, False),
    ],
)
def test_only_a_tag_readers_own_read_is_short(library, monkeypatch, command, owner, is_short):
    library.pack({"a.jpg": LARGER}, exact=True)
    monkeypatch.setattr("albumzip.mount.filesystem.command_of_caller", command.encode().split)
    filesystem, file = filesystem_of(library.path), SimpleNamespace(fh=0, lock_owner=owner)
    filesystem.open("/a.jpg", file)
    end = header_end(LARGER) if is_short else 8192
    assert filesystem.read("/a.jpg", 8192, 0, file) == LARGER[:end]


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_sizes_are_those_of_the_bytes_and_only_format_1_decodes_for_them(
    name, monkeypatch, tmp_path
):
    filesystem, opened = filesystem_of(GOLDEN / name), []
    assert albumzip.open_archive(GOLDEN / name).extract(tmp_path).ok
    real = FileReader.rebuild
    monkeypatch.setattr(
        FileReader, "rebuild", lambda self, sha: opened.append(sha) or real(self, sha)
    )
    files = photos.read_tree(tmp_path)
    assert all(filesystem.getattr(f"/{p}")["st_size"] == len(data) for p, data in files.items())
    assert bool(opened) == (name == "format-1")
    assert all(filesystem.read(f"/{p}", len(data) + 9, 0, 0) == data for p, data in files.items())


def test_seeking_reads_the_parts_that_it_needs_through_a_bounded_cache(library, monkeypatch):
    monkeypatch.setattr(scan, "PART_BYTES", 10_000)
    library.pack({"video": NOISE})
    catalog, read, real = Catalog.read(Store.open(library.path)), [], FileReader.part
    monkeypatch.setattr(FileReader, "part", lambda self, sha: read.append(sha) or real(self, sha))
    reader, sha256 = RangeReader(catalog, 1, cache_bytes=25_000), catalog.latest("video").content
    for start, length, parts in [(35_000, 9, 1), (29_990, 20, 2), (49_999, 9, 3), (50_000, 9, 3)]:
        assert reader.read(sha256, start, length) == NOISE[start : start + length]
        assert len(read) == parts
    assert reader.read(sha256, 20_000, 1) == NOISE[20_000:20_001] and len(read) == 4


def test_an_unplugged_drive_is_an_error_until_it_is_back(library):
    library.pack({"a": b"1"})
    filesystem = filesystem_of(library.path)
    shutil.move(library.path, library.root / "away")
    with pytest.raises(OSError, match=f"Errno {errno.EIO}"):
        filesystem.read("/a", 9, 0, 0)
    shutil.move(library.root / "away", library.path)
    assert filesystem.read("/a", 9, 0, 0) == b"1"


@pytest.mark.parametrize(
    "place, message", [("Photos", "not empty"), ("Photos.albumzip/x", "inside")]
)
def test_a_mount_hides_nothing(library, monkeypatch, place, message):
    library.pack({"a": b"1"})
    monkeypatch.setattr(mounting, "_fuse", lambda: None)
    with pytest.raises(AlbumzipError, match=message):
        mounting.mount(library.path, library.root / place, None, False, 1, print)


def test_without_fuse_the_error_says_what_to_install(cli, monkeypatch):
    variables = {**os.environ, "FUSE_LIBRARY_NAME": "absent"}
    assert "install fuse3" in cli("mount", GOLDEN / "format-2", "x", status=2, env=variables).stderr
    monkeypatch.setitem(sys.modules, "mfusepy", None)
    for platform, advice in (("linux", "extra"), ("win32", "WSL")):
        monkeypatch.setattr(sys, "platform", platform)
        with pytest.raises(AlbumzipError, match=advice):
            mounting._fuse()
