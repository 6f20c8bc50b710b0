"""Small files of the kinds that libraries hold."""

import hashlib
import io
import os
import pty
import random
import struct
import subprocess
import sys
import zipfile
from pathlib import Path

import av
import numpy as np
import pillow_heif
from PIL import Image, ImageCms, ImageOps

from albumzip.photo.jpeg import segments
from albumzip.photo.jpeg.segments import make_segment
from albumzip.quality.ssimulacra2 import score
from albumzip.recompress.picture import SourceImage

pillow_heif.register_heif_opener()

SAMPLES = Path(__file__).parent.parent / "samples" / "album"
GOLDEN = Path(__file__).parent / "golden"
XMP = b"http://ns.adobe.com/xap/1.0/\0"
VIDEO = b"\0\0\0\x18ftypmp42" + random.Random(0).randbytes(300)


def scene(width=192, height=160, name="coffee_1"):
    pixels = np.asarray(Image.open(SAMPLES / f"{name}.jpg"))[40:, 100:][:height, :width]
    growth = ((0, height - pixels.shape[0]), (0, width - pixels.shape[1]), (0, 0))
    return np.pad(pixels, growth, "symmetric")


def jpeg(pixels, mode=None, **options):
    return saved(pixels, "JPEG", mode, **{"quality": 97, **options})


def saved(pixels, kind, mode=None, **options):
    out, image = io.BytesIO(), Image.fromarray(np.ascontiguousarray(pixels))
    (image.convert(mode) if mode else image).save(out, kind, **options)
    return out.getvalue()


def dated(taken, pixels=None, **options):
    tags = Image.Exif()
    tags[0x8769] = {0x9003: taken}
    return jpeg(scene(128, 96) if pixels is None else pixels, exif=tags, **options)


def video(pixels, kind="mp4", codec="libx264"):
    out = io.BytesIO()
    with av.open(out, "w", format=kind) as file:
        stream = file.add_stream(codec, 10, width=pixels.shape[1], height=pixels.shape[0])
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format="rgb24")
        for number in range(20):
            frame.pts = number
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return out.getvalue()


def heic(pixels, **options):
    """By libheif."""
    return saved(
        pixels, "HEIF", **{"quality": 90, "enc_params": {"preset": "ultrafast"}, **options}
    )


def wide_profile():
    """sRGB's, with the primaries of ProPhoto RGB."""
    profile = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    profile[24:36] = struct.pack(">6H", 2020, 1, 1, 0, 0, 0)
    primaries = (0.7977, 0.2880, 0), (0.1352, 0.7119, 0), (0.0313, 0.0001, 0.8249)
    for tag, xyz in zip((b"rXYZ", b"gXYZ", b"bXYZ"), primaries, strict=True):
        (at,) = struct.unpack_from(">I", profile, profile.index(tag) + 4)
        struct.pack_into(">3i", profile, at + 8, *(round(65536 * each) for each in xyz))
    return bytes(profile)


def shown(data):
    return np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(data))).convert("RGB"))


def score_of(original, restored):
    return score(shown(original), shown(restored)).overall


def metadata(data):
    return [data[s.start : s.end] for s in segments.parse(data).segments if s.is_metadata]


def with_segments(data, *added):
    return data[:2] + b"".join(make_segment(*segment) for segment in added) + data[2:]


def tagged(data, orientation=1):
    """With EXIF, GPS, a maker note, XMP, IPTC, a comment and an ICC profile in two segments."""
    exif = Image.Exif()
    exif[0x0112], exif[0x010F] = orientation, "Maker"
    exif.get_ifd(0x8825).update({1: "N", 2: (52.0, 1.0, 2.0)})
    exif.get_ifd(0x8769)[0x927C] = random.Random(1).randbytes(600)
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    return with_segments(
        data,
        (0xE1, exif.tobytes()),
        (0xE1, XMP + b"<x:xmpmeta xmlns:x='adobe:ns:meta/'/>"),
        (0xE2, b"ICC_PROFILE\0\1\2" + profile[:300]),
        (0xE2, b"ICC_PROFILE\0\2\2" + profile[300:]),
        (0xED, b"Photoshop 3.0\x008BIM\4\4\0\0\0\0\0\x08\x1c\2\x78\0\3Cat"),
        (0xFE, b"a comment \xff\xd9 with a marker in it"),
    )


def with_mpf(data, attached, order="<", gap=b""):
    def index(size, offset):
        tiff = (b"II*\0" if order == "<" else b"MM\0*") + struct.pack(f"{order}IH", 8, 3)
        tiff += struct.pack(f"{order}HHI4s", 0xB000, 7, 4, b"0100")
        tiff += struct.pack(f"{order}HHIIHHIII", 0xB001, 4, 1, 2, 0xB002, 7, 32, 50, 0)
        tiff += struct.pack(f"{order}IIII", 0x20030000, size, 0, 0)
        return 0xE2, b"MPF\0" + tiff + struct.pack(
            f"{order}IIII", 0x10001, len(attached), offset, 0
        )

    size = len(with_segments(data, index(0, 0)))
    return with_segments(data, index(size, size + len(gap) - 10)) + gap + attached


def with_container(data, primary_length=0):
    items = "".join(
        f'<rdf:li><Container:Item Item:Semantic="{name}" Item:Length="{length}"/></rdf:li>'
        for name, length in (("Primary", primary_length), ("MotionPhoto", len(VIDEO)))
    )
    xmp = f"<Container:Directory><rdf:Seq>{items}</rdf:Seq></Container:Directory>"
    return with_segments(data, (0xE1, XMP + xmp.encode())) + VIDEO


def with_trailers(data):
    """The photo with each kind of trailing data that survives lossy coding."""
    block = b"\0\0\1\x0a\x0e\0\0\0Image_UTC_Data1486666298918"
    directory = b"SEFH" + struct.pack("<IIHHII", 101, 1, 0, 0xA01, len(block), len(block))
    preview = jpeg(scene(40, 32))
    micro = XMP + b'GCamera:MicroVideoOffset="%d"' % len(VIDEO)
    return {
        "mpf_little.jpg": with_mpf(data, preview),
        "mpf_big_with_gap.jpg": with_mpf(data, preview, ">", b"slack"),
        "motion.jpg": with_container(data),
        "micro_video.jpg": with_segments(data, (0xE1, micro)) + VIDEO,
        "samsung.jpg": data + block + directory + struct.pack("<I", len(directory)) + b"SEFT",
        "zero_padded.jpg": data + bytes(500),
    }


def with_stray_bytes(data):
    """With two bytes that belong to no segment after the last metadata, as some cameras write."""
    at = [s.end for s in segments.parse(data).segments if s.is_metadata][-1]
    return data[:at] + b"\0\0" + data[at:]


def retakes(count=2, width=256, height=192):
    """Views of one scene, so alike that each is coded from another, also exactly."""
    pixels = scene(width + 8 * count, height, "astronaut_1")
    return [jpeg(pixels[:, 8 * n : 8 * n + width], quality=95) for n in range(count)]


def with_frame_bytes(data, offset, new):
    """With bytes of a baseline frame header replaced; offset 1 is its marker."""
    at = next(s.start for s in segments.parse(data).segments if s.marker == 0xC0) + offset
    return data[:at] + new + data[at + len(new) :]


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def on_terminal(arguments, typed):
    """Run a command on a terminal where this is typed. Returns its status and what it showed."""
    master, slave = pty.openpty()
    os.write(master, typed)
    command = [sys.executable, "-m", "albumzip", *arguments]
    status = subprocess.run(command, stdin=slave, stderr=slave, timeout=60).returncode
    shown = os.read(master, 65536).decode()
    os.close(master), os.close(slave)
    return status, shown


def write_tree(root, files):
    root.mkdir(parents=True, exist_ok=True)
    for name, data in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(data)
    return root


def read_tree(root):
    paths = (path for path in root.rglob("*") if path.is_file() and not path.is_symlink())
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}


def picture(data):
    return SourceImage.read(data, segments.parse(data))


def coded_data(archive):
    """All that its packs hold but the manifests, which tell the time of the run."""
    blobs = []
    for path in archive.glob("packs/*.zip"):
        with zipfile.ZipFile(path) as pack:
            blobs += [pack.read(name) for name in pack.namelist()[1:-1]]
    return sorted(blobs)
