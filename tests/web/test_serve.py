import io
import socket
import sqlite3
import zipfile
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import unquote

import httpx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import albumzip
from albumzip.photo import exif
from albumzip.web import download, pictures
from albumzip.web.blind import records
from albumzip.web.blind.verdict import judge
from albumzip.web.index import id_of
from tests import photos
from tests.photos import GOLDEN
from tests.serving import TOKEN, serving

ODD = 'a "quoted"\r\nX-Evil: <b>\udcff.jpg'
PHOTO = photos.jpeg(photos.scene(256, 192))


FILES = {
    "old/a.jpg": photos.tagged(PHOTO, 6),
    "old/deep/2011.jpg": photos.dated("2011:03:04 05:06:07"),
    "2012.jpg": photos.dated("2012:07:01 00:00:00", quality=96) + b"AXS!" + bytes(8),
    "changed.jpg": photos.jpeg(photos.scene(128, 96, "rocket_1")),
    ODD: photos.jpeg(photos.scene(128, 96, "chelsea_1")),
    "page.html": b"<script>alert(1)</script>",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    root = tmp_path_factory.mktemp("served")
    source, archive = photos.write_tree(root / "Photos", FILES), root / "Photos.albumzip"
    assert albumzip.pack(source, archive).ok
    (source / "changed.jpg").write_bytes(PHOTO)
    before = photos.read_tree(archive)
    options = "--originals", source, "--jobs", 1, "--max-upload", 200_000
    with serving(root, archive, *options) as server:
        server.archive = albumzip.open_archive(archive)
        yield server
    assert photos.read_tree(archive) == before


def names(server, **view):
    return [each["name"] for each in server.http.get("/ui/files", params=view).json()["files"]]


def file(server, path, part=""):
    return server.http.get(f"/ui/files/{id_of(path)}/{part}".rstrip("/"))


@pytest.mark.parametrize(
    "path", ["/", "/docs", "/openapi.json", "/static/app.js", "/ui/library", "/api/shrink", "/x"]
)
def test_every_route_needs_a_token(server, path):
    for method in ("GET", "POST"):
        for headers in ({}, {"Authorization": "Bearer wrong"}, {"Cookie": f"albumzip={TOKEN}"}):
            reply = httpx.request(
                method, f"{server.url}{path}?token=é", headers=headers, trust_env=False
            )
            assert reply.status_code == 401


def test_the_link_earns_a_cookie_that_works_only_from_the_page(server):
    assert server.link.startswith("http://127.0.0.1:") and TOKEN not in server.link
    with httpx.Client(base_url=server.url, trust_env=False) as browser:
        page = browser.get(server.link)
        assert "default-src 'self'" in page.headers["content-security-policy"]
        assert "HttpOnly" in page.headers["set-cookie"]
        assert browser.get("/ui/library").status_code == 200
        assert (
            browser.get("/ui/library", headers={"Sec-Fetch-Site": "same-site"}).status_code == 401
        )


@pytest.mark.parametrize(
    "headers, status",
    [
        ({"Host": "localhost:9"}, 200),
        ({"Host": "[::1]"}, 200),
        ({"Host": "photos.example"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Host": "localhost:1@example"}, 403),
        ({"Origin": "http://photos.example"}, 403),
        ({"Origin": "http://127.0.0.1:9"}, 403),
        ({"Origin": "null"}, 403),
    ],
    ids=str,
)
def test_host_and_origin_are_checked(server, headers, status):
    assert server.http.get("/ui/library", headers=headers).status_code == status


def test_files_are_found_by_folder_date_name_and_score(server):
    assert names(server, folder=id_of("old"), order="name") == ["a.jpg", "2011.jpg"]
    assert (names(server, period="2011-03"), names(server, period="2012")) == (
        ["2011.jpg"],
        ["2012.jpg"],
    )
    assert names(server)[-2:] == ["2012.jpg", "2011.jpg"] == names(server, offset=4, limit=2)
    assert names(server, words="DEEP") == ["2011.jpg"]
    scores = [f["score"] for f in server.http.get("/ui/files?order=score").json()["files"]]
    assert scores == [*sorted(filter(None, scores)), None, None]
    folder = server.http.get("/ui/folders", params={"folder": id_of("old")}).json()
    assert [(each["name"], each["files"]) for each in folder["children"]] == [("deep", 1)]
    assert server.http.get("/ui/files?folder=x").status_code == file(server, "x").status_code == 404


def test_a_thumbnail_is_upright_and_cached_outside_the_archive(server):
    data = file(server, "old/a.jpg", "thumbnail").content
    image = Image.open(io.BytesIO(data))
    assert image.size == (192, 256) and image.info["icc_profile"] and not image.getexif()
    assert data in photos.read_tree(server.home / "cache").values()


def test_a_users_page_is_never_shown_as_one(server):
    assert file(server, "page.html", "image").status_code == 422
    assert (
        file(server, "page.html", "download").headers["content-type"] == "application/octet-stream"
    )


def test_downloads_are_what_extract_writes(server):
    reply = file(server, ODD, "download")
    assert reply.content == server.archive.read(ODD) and "x-evil" not in reply.headers
    ids = " ".join(map(id_of, ("old/a.jpg", "page.html")))
    bundle = zipfile.ZipFile(
        io.BytesIO(server.http.post("/ui/download", data={"ids": ids}).content)
    )
    assert bundle.namelist() == ["old/a.jpg", "page.html"]
    assert all(bundle.read(name) == server.archive.read(name) for name in bundle.namelist())
    whole = zipfile.ZipFile(io.BytesIO(server.http.post("/ui/download").content))
    assert len(whole.namelist()) == len(FILES) and whole.testzip() is None


@given(st.text())
def test_any_name_stays_inside_its_header(name):
    value = download.attachment(name)["Content-Disposition"]
    assert value.isascii() and value.isprintable() and value.count('"') == value.count(";") == 2
    assert not name.isprintable() or unquote(value.partition("UTF-8''")[2]) == name


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.binary(max_size=60), st.integers(0, 200))
def test_any_exif_can_be_read(noise, at):
    data = photos.dated("2011:03:04 05:06:07")[:200]
    data = data[:at] + noise + data[at + len(noise) :]
    assert exif.orientation(data) in range(1, 9) and isinstance(exif.captions(data), dict)
    assert at < 130 or exif.capture_time(data) == 1299215167


def test_only_the_true_original_is_compared(server):
    assert file(server, "old/a.jpg", "original").content == FILES["old/a.jpg"]
    assert "not the one that was packed" in file(server, "changed.jpg", "original").text
    assert "stored exactly" in file(server, "2012.jpg", "worst").text


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_worst_region_is_found_where_a_viewer_shows_it(orientation):
    pixels = photos.scene(700, 500)
    spoiled = pixels.copy()
    spoiled[60:140, 540:620] = 0, 0, 255
    original, restored = (photos.tagged(photos.jpeg(p), orientation) for p in (pixels, spoiled))
    pair = pictures.Pair.read(original, restored)
    assert np.array_equal(pair.restored, photos.shown(restored))
    rows, columns = np.nonzero(abs(pair.restored.astype(int) - pair.original).max(axis=2) > 100)
    assert abs(np.subtract(pair.worst_at, (columns.mean(), rows.mean()))).max() < 128


def test_damage_is_named_and_a_new_pack_shows_up(library):
    library.pack({"a.jpg": PHOTO}, exact=True)
    (pack,) = library.path.glob("packs/*.zip")
    with serving(library.root, library.path) as server:
        library.pack({"b.txt": b"b"}, exact=True)
        pack.write_bytes(pack.read_bytes()[:3000] + bytes(9) + pack.read_bytes()[3009:])
        assert server.http.get("/ui/library").json()["files"] == 2
        assert "damaged" in file(server, "a.jpg", "download").json()["detail"]
        bundle = zipfile.ZipFile(io.BytesIO(server.http.post("/ui/download").content))
        assert bundle.namelist() == ["b.txt", "NOT INCLUDED.txt"]


def test_the_gallery_has_both_photos_that_had_one_name(library):
    for data in (PHOTO, FILES["changed.jpg"]):
        library.pack({"a.jpg": data}, exact=True)
    with serving(library.root, library.path) as server:
        files = server.http.get("/ui/files").json()["files"]
        assert sorted(each["name"] for each in files) == ["a.jpg", "a~1.jpg"]
        assert file(server, "a~1.jpg", "download").content == PHOTO
        bundle = zipfile.ZipFile(io.BytesIO(server.http.post("/ui/download").content))
        assert {name: bundle.read(name) for name in bundle.namelist()} == library.extracted()


def test_shrink_returns_a_smaller_jpeg_that_holds_the_floor(server):
    reply = server.http.post("/api/shrink?quality=70&profile=&max_bytes=", content=PHOTO)
    assert reply.headers["content-type"] == "image/jpeg" and len(reply.content) < len(PHOTO)
    score = photos.score_of(PHOTO, reply.content)
    assert 70 <= score == pytest.approx(float(reply.headers["x-albumzip-score"]), abs=0.01)
    assert (
        3200 <= len(server.http.post("/api/shrink?max_bytes=4000", content=PHOTO).content) <= 4000
    )
    assert server.http.post("/api/shrink?profile=web", content=PHOTO).status_code == 200
    operation = server.http.get("/openapi.json").json()["paths"]["/api/shrink"]["post"]
    assert {"413", "503"} <= set(operation["responses"]) and operation["security"]


@pytest.mark.parametrize(
    "query, body, status, cause",
    [
        ("", b"", 415, "empty"),
        ("", b"GIF89a", 415, "not a JPEG"),
        ("", PHOTO[:2000], 422, "truncated"),
        ("", bytes(200_001), 413, "200,000 bytes"),
        ("", [bytes(50_000)] * 5, 413, "200,000 bytes"),
        ("", photos.with_frame_bytes(PHOTO, 5, b"\x7f\0\x7f\0"), 413, "pixels"),
        ("quality=high", PHOTO, 422, "quality"),
        ("quality=nan", PHOTO, 422, "quality"),
        ("quality=70&profile=web", PHOTO, 422, "not both"),
        ("profile=none", PHOTO, 422, "there are archive"),
        ("profile=../x.toml", PHOTO, 422, "not a path"),
        ("max_bytes=0", PHOTO, 422, "at least 1"),
        ("max_bytes=100", PHOTO, 422, "cannot fit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_upload_gets_its_cause(server, query, body, status, cause):
    reply = server.http.post(
        f"/api/shrink?{query}", content=iter(body) if isinstance(body, list) else body
    )
    assert reply.status_code == status and cause in reply.json()["detail"]


def test_overload_gets_503_and_places_come_free_again(server):
    port = int(server.url.rpartition(":")[2])
    head = f"POST /api/shrink?token={TOKEN} HTTP/1.1\r\nHost: localhost\r\n"
    head += f"Expect: 100-continue\r\nContent-Length: {len(PHOTO)}\r\n\r\n"
    holders = [socket.create_connection(("127.0.0.1", port), 120) for _ in range(2)]
    for holder in holders:
        holder.sendall(head.encode())
        assert b" 100 " in holder.recv(100)  # it has its place
    with ThreadPoolExecutor(4) as threads:
        for reply in threads.map(
            lambda _: server.http.post("/api/shrink", content=PHOTO), range(4)
        ):
            assert reply.status_code == 503 and int(reply.headers["retry-after"]) >= 1
    holders[0].close()
    with holders[1]:
        holders[1].sendall(PHOTO)
        assert b" 200 " in holders[1].recv(100)
    assert server.http.post("/api/shrink", content=PHOTO).status_code == 200


def test_nothing_but_the_pixels_tells_the_pictures_of_a_trial_apart(server):
    new = {"kind": "choice", "codec": "shrink", "quality": 40, "trials": 24}
    address = f"/ui/tests/{server.http.post('/ui/tests', json=new).json()['id']}"
    originals = [photos.shown(data) for data in (*FILES.values(), PHOTO) if data[:1] == b"\xff"]
    sides = []
    for number in range(1, 25):
        for _ in range(2):
            reply = server.http.post(f"{address}/trials", json={"width": 999, "height": 999})
            assert reply.json() == {"number": number}
        a, b = (server.http.get(f"{address}/trials/{number}/{side}") for side in "ab")
        assert {**a.headers, "date": ""} == {**b.headers, "date": ""} and a.content != b.content
        is_original = any(np.array_equal(photos.shown(a.content), each) for each in originals)
        sides.append("b" if is_original else "a")
        state = server.http.post(f"{address}/trials/{number}", json={"answer": sides[-1]}).json()
        assert state["answered"] == number and (state["verdict"] is None) == (number < 24)
        assert set(state) == {*new, "id", "started", "finished", "answered", "verdict"}
        again = server.http.post(f"{address}/trials/{number}", json={"answer": "a"})
        assert again.status_code == 409
    assert set(sides) == {"a", "b"}
    assert [state["verdict"][key] for key in ("mean", "finding", "proposal")] == [1, "visible", 45]
    database = sqlite3.connect(server.home / "data/albumzip/blind/answers.sqlite")
    query = "SELECT answer FROM answers WHERE test = ? ORDER BY number"
    assert [row[0] for row in database.execute(query, (state["id"],))] == sides


def test_a_profile_is_saved_only_under_a_plain_name_and_never_silently_replaced(server):
    def save(name, **more):
        return server.http.post(
            "/ui/profiles", json={"name": name, "quality": 75, **more}
        ).status_code

    assert [save("../x"), save("web"), save("p"), save("p"), save("p", overwrite=True)] == [
        422,
        422,
        200,
        409,
        200,
    ]
    assert server.http.post("/api/shrink?profile=p", content=PHOTO).status_code == 200


@pytest.mark.parametrize(
    "kind, results, finding, proposal",
    [
        ("choice", [], "too few", 80),
        ("choice", [1] * 9, "too few", 80),
        ("choice", [1] * 13 + [0] * 7, "too few", 80),
        ("choice", [1] * 15 + [0] * 5, "visible", 85),
        ("choice", [0] * 12, "visible", 85),
        ("choice", [1, 0] * 15, "invisible", 75),
        ("scale", [5] * 3, "too few", 80),
        ("scale", [4, 5] * 6, "too few", 80),
        ("scale", [3, 4] * 6, "visible", 85),
        ("scale", [5] * 19 + [4], "invisible", 75),
    ],
)
def test_verdicts(kind, results, finding, proposal):
    verdict = judge(kind, 80, results)
    assert (verdict.finding, verdict.proposal) == (finding, proposal)


def test_the_intervals_are_the_textbook_ones():
    choice, scale = judge("choice", 80, [1, 0] * 10), judge("scale", 80, [2, 3, 4])
    assert (choice.low, choice.high) == pytest.approx((0.272, 0.728), abs=1e-3)
    assert (scale.mean, scale.low, scale.high) == (3, 1, 5)
    assert judge("scale", 80, [3, 4] * 5).high == pytest.approx(3.5 + 2.262 / 6, abs=1e-3)


def test_answers_of_the_first_schema_still_open(tmp_path, monkeypatch):
    data = (GOLDEN / "answers-1.sqlite").read_bytes()
    photos.write_tree(tmp_path, {"albumzip/blind/answers.sqlite": data})
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    assert [(test.kind, test.results) for test in records.read()] == [
        ("scale", [4]),
        ("choice", [1, 0]),
    ]


def test_it_says_why_it_cannot_start(cli):
    assert "nowhere" in cli("serve", "nowhere", status=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as occupied:
        assert "--port" in cli("serve", "--port", occupied.getsockname()[1], status=2).stderr
