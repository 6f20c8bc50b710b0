import json
import subprocess
from dataclasses import replace

import imageio_ffmpeg
import numpy as np
import pytest

import albumzip
from albumzip.archive.catalog import Catalog
from albumzip.archive.reader import FileReader
from albumzip.archive.store import Store
from albumzip.codec.hevc import bits
from albumzip.codec.hevc.decoder import decode
from albumzip.codec.hevc.encoder import Encoder
from albumzip.codec.hevc.stream import Member, join
from tests import photos
from tests.codec.test_hevc import planes
from tests.photos import GOLDEN


@pytest.fixture(params=["ffmpeg", "libde265"])
def stock_decoder(request, program, tmp_path):
    def run(stream):
        out = tmp_path / "decoded.yuv"
        if request.param == "ffmpeg":
            command = [imageio_ffmpeg.get_ffmpeg_exe(), "-y", "-v", "warning", "-i", stream]
            command += ["-fps_mode", "passthrough", "-f", "rawvideo", out]
        else:
            command = [program("dec265", "libde265-dec265"), "-q", stream, "-o", out]
        messages = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        assert "warning" not in messages.lower() and "[hevc" not in messages
        return out.read_bytes()

    return run


@pytest.mark.parametrize("encoder", [Encoder(), Encoder(is_noisy=True)])
def test_large_transforms_in_p_pictures(stock_decoder, tmp_path, encoder):
    """Smooth differences call for 32x32 blocks, whose scaling list libde265 gets wrong."""
    reference = decode(root := encoder.encode(planes(), 20))
    child = planes()
    waves = 6 * np.sin(np.add.outer(np.arange(106) / 2.1, np.arange(150) / 1.3))
    picture = encoder.encode(
        replace(child, y=np.uint8(np.clip(child.y + waves, 0, 255))), 26, reference
    )
    members = [Member(root, None, None), Member(picture, 0, None)]
    (tmp_path / "pair.hevc").write_bytes(b"".join(join(members)))
    assert stock_decoder(tmp_path / "pair.hevc").endswith(raw(decode(picture, reference), 150, 106))


def raw(picture, width, height):
    return b"".join(plane.tobytes() for plane in picture.cropped(width, height).all)


@pytest.mark.parametrize("chroma", ["420", "422", "444"])
@pytest.mark.parametrize(
    ("parents", "extra"),
    [
        pytest.param([None, 0, 0, 0, 1, 1, 3, 2, 4], 0, id="branching"),
        pytest.param([None, *[0] * 7, *range(1, 8)], 7, id="wider than the buffer"),
    ],
)
def test_a_branching_tree_decodes_to_the_same_pixels(
    stock_decoder, tmp_path, chroma, parents, extra
):
    members, decoded = [], []
    for number, parent in enumerate(parents):
        reference = None if parent is None else decoded[parent]
        picture = Encoder().encode(planes(2 * number, chroma), 26, reference)
        decoded.append(decode(picture, reference))
        members.append(Member(picture, parent, lambda reference=reference: reference))
    stream = b"".join(join(members))
    (tmp_path / "tree.hevc").write_bytes(stream)
    assert stock_decoder(tmp_path / "tree.hevc") == b"".join(
        raw(each, 150, 106) for each in decoded
    )
    assert all(member.picture.slice[-40:] in stream for member in members)
    slices = sum(bits.unit_type(unit) < bits.VPS for unit in bits.split_units(stream))
    assert len(parents) <= slices <= len(parents) + extra


@pytest.mark.parametrize("which", ["samples", "golden"])
def test_an_archive_exports_whole(samples, which, stock_decoder, cli, tmp_path):
    path = samples if which == "samples" else GOLDEN / "format-1"
    cli("export", path, "-o", "out")
    catalog, seen = Catalog.read(Store.open(path)), []
    for file in (tmp_path / "out").glob("*.json"):
        index, expected = json.loads(file.read_text()), b""
        for picture in index["pictures"]:
            photo = FileReader(catalog).rebuild(catalog.latest(picture["path"]).content).photo
            expected += raw(
                photo.planes, *(n + n % 2 for n in (picture["width"], picture["height"]))
            )
            assert (file.parent / picture["metadata"]).read_bytes() == photo.metadata.data
            seen.append(picture["path"])
        assert stock_decoder(file.parent / index["stream"]) == expected
    for info in albumzip.open_archive(path).files():
        assert (info.path in seen) != (tmp_path / "out" / "files" / info.path).exists()


def test_children_of_a_removed_photo_export_without_it(library, stock_decoder):
    shots = {f"{n}.jpg": photos.jpeg(np.roll(photos.scene(), 2 * n, 1)) for n in range(3)}
    library.pack(shots, strategy="chronological")
    library.archive.remove(["0.jpg"])
    assert library.archive.export(library.root / "out").ok
    assert len(stock_decoder(library.root / "out" / "group-0001.hevc")) == 2 * 192 * 160 * 3 // 2


def test_a_second_export_does_not_mix_with_the_first(samples, cli):
    cli("export", samples, "-o", "out")
    assert "there already" in cli("export", samples, "-o", "out", status=1).stderr
    cli("export", samples, "-o", "out", "--overwrite")
