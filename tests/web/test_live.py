import io
import shutil
import struct
import zipfile

import av
import numpy as np
import pytest
from playwright.sync_api import expect

import albumzip
from albumzip.archive.catalog import Catalog
from albumzip.archive.store import Store
from albumzip.disk.previews import Previews
from albumzip.errors import UnsuitableError
from albumzip.web import live, rendition
from albumzip.web.index import GalleryIndex, id_of
from tests import dated, motion, photos
from tests.serving import CHROMIUM, browsing, serving

SCENE = photos.scene(96, 64)
IDENTIFIER = "0F5B1C2E-1111-2222-3333-444455556666"
PAIRS = {"a.jpg": "a.MOV", "IMG_0001.JPG": "IMG_0001.MOV", "IMG_E0001.JPG": "IMG_E0001.MOV"}
PAIRS |= {"moved.jpg": "moved_HEVC.mov"}


def clip(taken="10:11:11", seconds=1, identifier="other", **options):
    tags = {
        "com.apple.quicktime.creationdate": f"2019-05-04T{taken}+0200",
        "com.apple.quicktime.content.identifier": identifier,
    }
    return dated.movie(tags, pixels=SCENE, seconds=seconds, **options)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    root, still = tmp_path_factory.mktemp("live"), photos.dated("2019:05:04 10:11:12", SCENE)
    files = {
        **dict.fromkeys([*PAIRS, "long.jpg", "later.jpg", "broken.jpg", "b/a.jpg"], still),
        **dict.fromkeys(PAIRS.values(), clip(sound=True)),
        "moved.jpg": photos.dated("2001:01:01 00:00:00", SCENE, comment=IDENTIFIER),
        "moved_HEVC.mov": clip(identifier=IDENTIFIER),
        "long.mov": clip(seconds=30),
        "later.mov": clip("10:15:00"),
        "broken.mov": clip()[:-500],
        "motion.jpg": motion.google_jpeg(dated.movie(kind="mp4", pixels=SCENE)),
    }
    source = photos.write_tree(root / "Photos", files)
    assert albumzip.pack(source, root / "archive", exact=True, effort="fast").ok
    with serving(root, root / "archive") as server:
        server.files, server.root = files, root / "archive"
        yield server


def test_only_a_short_clip_of_the_same_shot_joins_its_still(server):
    joined = server.http.get("/ui/files?joined=true").json()["files"]
    assert {file["name"]: file["live"]["name"] for file in joined if file["live"]} == PAIRS
    assert len(joined) == len(server.files) - len(PAIRS)
    assert server.http.get("/ui/files").json()["total"] == len(server.files)
    assert server.http.get("/ui/outline?joined=true").json()["files"] == len(server.files)
    assert server.http.get("/ui/ids?joined=true&words=a.mov").json() == [id_of("a.MOV")]


def test_a_zip_has_the_clips_of_its_stills(server):
    def names(query, ids=""):
        reply = server.http.post(f"/ui/download{query}", data={"ids": ids})
        return zipfile.ZipFile(io.BytesIO(reply.content)).namelist()

    assert sorted(names("?joined=true")) == sorted(names("")) == sorted(server.files)
    assert names("?joined=true", id_of("a.jpg")) == ["a.jpg", "a.MOV"]
    assert names("", id_of("a.jpg")) == ["a.jpg"]


def test_the_clips_are_read_only_once(server, monkeypatch):
    catalog = Catalog.read(Store.open(server.root))
    pairs = live.proposed(GalleryIndex(catalog).items.values())
    first = live.confirmed(catalog, pairs, lambda: True)
    monkeypatch.setattr(live, "_is_live_photo", None)
    assert first and live.confirmed(catalog, pairs, lambda: True) == first


@pytest.mark.parametrize(
    ("format", "codecs"), [("mp4", ["h264", "aac"]), ("webm", ["vp9", "opus"])]
)
def test_a_clip_is_converted_with_its_sound(server, format, codecs):
    address = f"/ui/files/{id_of('a.jpg')}/clip?format={format}"
    data = server.http.get(address).content
    with av.open(io.BytesIO(data)) as video:
        assert [stream.codec_context.name for stream in video.streams] == codecs
    assert server.http.get(address, headers={"Range": "bytes=5-9"}).content == data[5:10]


def test_a_long_video_is_cut_and_a_file_without_a_clip_is_refused(server):
    with av.open(io.BytesIO(server.http.get(f"/ui/files/{id_of('long.mov')}/clip").content)) as cut:
        assert cut.duration < 11 * av.time_base
    for name in ("long.jpg", "broken.mov"):
        assert server.http.get(f"/ui/files/{id_of(name)}/clip").status_code == 422
    assert server.http.get(f"/ui/files/{id_of('long.jpg')}/motion").json() == {"plays": False}
    with pytest.raises(UnsuitableError):
        rendition.of_clip(b"#EXTM3U\n", "mp4")


@pytest.mark.parametrize(
    ("matrix", "upright"),
    [
        ((0, 1, -1, 0), np.rot90(SCENE, -1)),
        ((0, -1, 1, 0), np.rot90(SCENE)),
        ((-1, 0, 0, -1), np.rot90(SCENE, 2)),
        ((0, 1, 1, 0), SCENE.swapaxes(0, 1)),
        ((-1, 0, 0, 1), SCENE[:, ::-1]),
    ],
)
def test_a_turned_or_mirrored_clip_comes_upright(matrix, upright):
    data, (a, b, c, d) = bytearray(clip()), (value << 16 for value in matrix)
    struct.pack_into(">5i", data, data.index(b"tkhd") + 44, a, b, 0, c, d)
    with av.open(io.BytesIO(rendition.of_clip(bytes(data), "mp4"))) as video:
        shown = next(video.decode()).to_ndarray(format="rgb24")
    assert np.abs(shown.astype(int) - upright).mean() < 8


def test_the_clip_of_a_removed_photo_leaves_the_cache(tmp_path):
    previews = Previews(tmp_path)
    previews.put("removed", "mp4", b"clip")
    assert previews.get("removed", "mp4") == b"clip"
    previews.keep_only([])
    assert previews.get("removed", "mp4") is None


def test_a_live_photo_is_one_tile_that_plays_and_so_does_a_motion_photo(server):
    executable = next(filter(None, map(shutil.which, CHROMIUM)), None)
    with browsing(executable or pytest.skip("chromium is not installed")) as browser:
        page, trouble = browser.new_page(), []
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("console", lambda m: "Content Security" in m.text and trouble.append(m.text))
        page.goto(f"{server.link}#/photos?order=name")
        expect(page.locator(".tile .live")).to_have_count(len(PAIRS), timeout=60_000)
        for name in ("motion.jpg", "a.jpg"):
            page.keyboard.press("Escape")
            page.locator(f'.tile[data-id="{id_of(name)}"] a').click()
            page.get_by_role("button", name="Play").click()
            page.wait_for_selector(".clip.playing", state="attached")
            page.wait_for_selector(".clip", state="hidden")  # an error would stay in view
        with page.expect_download() as saved:
            page.get_by_role("link", name="Save the clip").click()
        assert saved.value.path().read_bytes() == server.files["a.MOV"] and not trouble
