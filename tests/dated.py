"""Small files of every kind, all taken on 2019-05-04 at 10:11:12, two hours east of Greenwich."""

import io
import struct
import zlib
from functools import cache

import av
import imagecodecs
import numpy as np
from PIL import Image, PngImagePlugin

from albumzip.photo.heif.boxes import make_box, make_full_box
from tests import photos

TAKEN, ZONE = 1_556_964_672, 7200
WRITTEN, ISO, UTC = b"2019:05:04 10:11:12", "2019-05-04T10:11:12", "2019-05-04T08:11:12Z"
PIXELS = np.zeros((16, 16, 3), np.uint8)
_CANON = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
_SONY = bytes.fromhex("55534d5421d24fcebb88695cfac9c740")


def tiff_tags(tags):
    exif = Image.Exif()
    exif.update(tags)
    return exif.tobytes()[6:]


EXIF = tiff_tags({0x0110: "Model", 0x0112: 6, 0x4746: 4, 0x8769: {0x9003: WRITTEN.decode()}})


def xmp(name="photoshop:DateCreated", value=ISO):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description xmlns:photoshop="http://ns.adobe.com/photoshop/1.0/" '
        f'{name}="{value}"/></rdf:RDF></x:xmpmeta>'
    ).encode()


def movie(tags=None, kind="mov", codec="mpeg4", pixels=PIXELS, seconds=1, sound=False):
    """By FFmpeg, with two frames a second."""
    out = io.BytesIO()
    options = {"movflags": "use_metadata_tags"} if "com." in str(tags) and kind == "mov" else {}
    with av.open(out, "w", format=kind, options=options) as file:
        file.metadata.update(tags or {})
        stream = file.add_stream(codec, 2, width=pixels.shape[1], height=pixels.shape[0])
        audio = file.add_stream("pcm_s16le", 8000, layout="mono") if sound else None
        frame = av.VideoFrame.from_ndarray(np.ascontiguousarray(pixels), format="rgb24")
        for frame.pts in range(2 * seconds):
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
        if audio:
            samples = av.AudioFrame.from_ndarray(np.zeros((1, 8000), np.int16), layout="mono")
            samples.sample_rate, samples.pts = 8000, 0
            file.mux(audio.encode(samples) + audio.encode())
    return out.getvalue()


def mp4(*boxes, created=0, brand=b"mp42", after=b""):
    """A movie box with these boxes, behind the data, as cameras write it."""
    header = make_full_box(b"mvhd", 0, 0, struct.pack(">4I", created, created, 1, 1), bytes(80))
    start = make_box(b"ftyp", brand, bytes(4), brand) + make_box(b"mdat", bytes(40))
    return start + make_box(b"moov", header, *boxes) + after


def keys(name, value):
    """A meta box with one tag, in Apple's form."""
    return make_box(
        b"meta",
        make_full_box(b"hdlr", 0, 0, bytes(4), b"mdta", bytes(14)),
        make_full_box(b"keys", 0, 0, (1).to_bytes(4), make_box(b"mdta", name)),
        make_box(b"ilst", make_box((1).to_bytes(4), make_full_box(b"data", 0, 1, bytes(4), value))),
    )


def heif(item, kind=b"Exif", brand=b"heic", gap=0):
    """A HEIF with one item, in two extents that lie `gap` bytes into its data."""

    def head(at):
        extents = struct.pack(">4I", at, 9, at + 9, len(item) - 9)
        info = make_full_box(b"infe", 2, 0, b"\0\1\0\0", kind, b"\0application/rdf+xml\0")
        return make_box(b"ftyp", brand, bytes(4), b"mif1") + make_full_box(
            b"meta",
            0,
            0,
            make_full_box(b"hdlr", 0, 0, bytes(4), b"pict", bytes(13)),
            make_full_box(b"iinf", 0, 0, b"\0\1", info),
            make_full_box(b"iloc", 1, 0, b"\x44\0", struct.pack(">5H", 1, 1, 0, 0, 2), extents),
        )

    return head(len(head(0)) + 8 + gap) + make_box(b"mdat", bytes(gap), item)


def png(keyword, text, international=False):
    info = PngImagePlugin.PngInfo()
    (info.add_itxt if international else info.add_text)(keyword, text, zip=len(text) > 50)
    return photos.saved(PIXELS, "PNG", pnginfo=info)


def _png_with_exif_last():
    plain, chunk = photos.saved(PIXELS, "PNG"), b"eXIf" + EXIF
    return plain[:-12] + len(EXIF).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) + plain[-12:]


def _jxl(*boxes):
    start = make_box(b"JXL ", b"\r\n\x87\n") + make_box(b"ftyp", b"jxl \0\0\0\0jxl ")
    return start + make_box(b"jxlc", imagecodecs.jpegxl_encode(PIXELS)) + b"".join(boxes)


def _big_tiff():
    main = struct.pack("<QHHQQQ", 1, 0x8769, 18, 1, 52, 0)
    exif = struct.pack("<QHHQQQ", 1, 0x9003, 2, 20, 88, 0)
    return b"II+\0\x08\0\0\0" + (16).to_bytes(8, "little") + main + exif + WRITTEN + b"\0"


def _crw():
    def heap(tag, value):
        return value + struct.pack("<HHIII", 1, tag, len(value), 0, len(value))

    time = struct.pack("<3I", TAKEN, 0, 0)
    return b"II\x1a\0\0\0HEAPCCDR" + bytes(12) + heap(0x300A, heap(0x180E, time))


def _riff(kind, body):
    return kind + len(body).to_bytes(4, "little") + body + bytes(len(body) % 2)


def _avchd():
    """One H.264 unit of user data, which runs over from one packet into the next."""
    records = bytes.fromhex("02 1804201905 1904101112")
    data = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM" + records
    unit = b"\0\0\0\1\6\5" + bytes([len(data)]) + data + b"\x80"
    stream = (b"\0\0\1\xe0\0\0\x80\0\x8c" + b"\xff" * 140 + unit).ljust(4 * 184, b"\0")
    heads = [b"\0\0\0\0G" + bytes([0x10 | 0x40 * (n == 0), 0x11, 0x10 + n]) for n in range(4)]
    return b"".join(head + stream[184 * n :][:184] for n, head in enumerate(heads))


@cache
def with_exif():
    """Files with all tags of EXIF, by name."""
    jpeg = photos.jpeg(PIXELS, exif=b"Exif\0\0" + EXIF)
    main = make_box(b"CMT1", tiff_tags({0x0110: "Model", 0x0112: 6, 0x4746: 4}))
    canon = make_box(
        b"uuid", _CANON, main, make_box(b"CMT2", tiff_tags({0x9003: WRITTEN.decode()}))
    )
    raf = b"FUJIFILMCCD-RAW 0201".ljust(84, b"\0") + struct.pack(">2I", 160, len(jpeg))
    return {
        "plain.jpg": jpeg,
        "offset 0.heic": heif(bytes(4) + EXIF),
        "offset 6.heic": heif(b"\0\0\0\6Exif\0\0" + EXIF),
        "offset 50.avif": heif(b"\0\0\0\x32" + b"x" * 50 + EXIF, brand=b"avif"),
        "exif last.png": _png_with_exif_last(),
        "profile.png": png("Raw profile type exif", f"\nexif\n{len(EXIF):8}\n{EXIF.hex()}\n"),
        "plain.webp": photos.saved(PIXELS, "WEBP", exif=EXIF),
        "plain.jxl": _jxl(make_box(b"Exif", bytes(4), EXIF)),
        "brotli.jxl": _jxl(make_box(b"brob", b"Exif", imagecodecs.brotli_encode(bytes(4) + EXIF))),
        "canon.cr3": mp4(canon, created=3_700_000_000, brand=b"crx "),
        "fuji.raf": raf.ljust(160, b"\0") + jpeg,
        "olympus.orf": b"MMOR" + EXIF[4:],
    }


@cache
def on_the_camera_clock():
    """Files that tell the time at the place where they were taken, by name."""
    counted, wrong = TAKEN - ZONE + 2_082_844_800, 3_700_000_000
    apple = "com.apple.quicktime.creationdate", f"{ISO}+0200"
    zone = make_box(b"MTDT", struct.pack(">HHIHHh", 1, 12, 11, 0x55C4, 0, 120))
    thumbnail = make_box(b"CNTH", make_box(b"CNDA", with_exif()["plain.jpg"]))
    sony = make_full_box(b"xml ", 0, 0, f'<a><CreationDate value="{ISO}+02:00"/></a>'.encode())
    idit = _riff(b"LIST", b"hdrl" + _riff(b"IDIT", b"SAT MAY  4 10:11:12 2019\n\0"))
    return with_exif() | {
        "big.tif": _big_tiff(),
        "canon.crw": _crw(),
        "xmp.jpg": photos.jpeg(PIXELS, xmp=xmp()),
        "xmp.webp": photos.saved(PIXELS, "WEBP", xmp=xmp()),
        "xmp.tif": photos.saved(PIXELS, "TIFF", tiffinfo={700: xmp()}),
        "xmp.heic": heif(xmp(), b"mime"),
        "xmp.png": png("XML:com.adobe.xmp", xmp().decode(), international=True),
        "text.png": png("Creation Time", "Sat, 04 May 2019 10:11:12 +0200"),
        "apple.mov": mp4(keys(*map(str.encode, apple)), created=wrong, brand=b"qt  "),
        "no ftyp.mov": mp4(keys(*map(str.encode, apple)))[20:],
        "ffmpeg.mov": movie(dict([apple])),
        "day.mov": movie({"date": apple[1]}),
        "day.mp4": movie({"date": apple[1]}, "mp4"),
        "samsung.mp4": mp4(keys(b"com.samsung.android.utc_offset", b"+0200"), created=counted),
        "sony.mp4": mp4(make_box(b"uuid", _SONY, zone), created=counted),
        "xavc.mp4": mp4(created=wrong, after=make_full_box(b"meta", 0, 0, sony)),
        "canon.mov": mp4(make_box(b"udta", thumbnail), created=wrong),
        "gopro.mp4": mp4(make_box(b"udta", make_box(b"FIRM", b"HD7.01")), created=counted + ZONE),
        "idit.avi": _riff(b"RIFF", b"AVI " + idit),
        "info.avi": movie({"date": "2019-05-04 10:11:12"}, "avi"),
        "apple.mkv": movie(dict([apple]), "matroska"),
        "avchd.mts": _avchd(),
    }


@cache
def in_utc():
    """Files that tell only UTC, by name."""
    made = {"creation_time": UTC}
    return {
        "android.mp4": movie(made, "mp4"),
        "year.mp4": movie(made | {"date": "2019"}, "mp4"),
        "from 1970.mp4": mp4(created=TAKEN - ZONE),
        "plain.webm": movie(made, "webm", "libvpx"),
        "plain.wmv": movie(made, "asf", "wmv2"),
    }
