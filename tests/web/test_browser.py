import io
import re
import shutil
import tomllib
import zipfile

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

import albumzip
from albumzip.web.index import id_of
from tests import photos
from tests.serving import CHROMIUM, browsing, serving

ODD = '<img src=x onerror=alert(1)> "it\'s" &amp;.jpg'
FOLDER = "<b>trip"
CAPTION = "<script>alert(2)</script>"
PHONE = {"viewport": {"width": 360, "height": 700}, "is_mobile": True, "has_touch": True}

expect.set_options(timeout=60_000)


def odd_photo():
    tags = Image.Exif()
    tags[0x0112], tags[0x010E] = 6, CAPTION
    return photos.jpeg(photos.scene(900, 300, "rocket_1"), exif=tags)


@pytest.fixture(scope="module")
def browser():
    executable = next(filter(None, map(shutil.which, CHROMIUM)), None)
    with browsing(executable or pytest.skip("chromium is not installed")) as browser:
        yield browser


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    root = tmp_path_factory.mktemp("served")
    files = {f"coffee_{n}.jpg": (photos.SAMPLES / f"coffee_{n}.jpg").read_bytes() for n in (1, 2)}
    source = photos.write_tree(root / "Photos", {**files, f"{FOLDER}/{ODD}": odd_photo()})
    photos.write_tree(source, {f"notes/{n:04}.txt": b"note" for n in range(3000)})
    assert albumzip.pack(source, root / "archive").ok
    large = photos.dated(
        "2013:01:01 00:00:00", np.tile(photos.scene(200, 150), (20, 20, 1)), quality=70
    )
    card = {
        f"{n}.jpg": photos.dated(f"{2000 + n // 3}:0{n % 3 + 1}:01 00:00:00") for n in range(30)
    }
    card |= {"large.jpg": large, "clip.webm": photos.video(photos.scene(), "webm", "libvpx")}
    card = photos.write_tree(root / "card", card)
    assert albumzip.pack(card, root / "archive", into="card", exact=True, effort="fast").ok
    with serving(root, root / "archive", "--originals", source) as server:
        server.archive, server.source = albumzip.open_archive(root / "archive"), source
        yield server


@pytest.fixture
def visit(browser, server):
    """Opens a page, which must raise no error, open no dialog and ask no other host."""
    trouble, pages = [], []

    def open_page(fragment="", **options):
        page = browser.new_page(**{"viewport": {"width": 1200, "height": 700}, **options})
        page.set_default_timeout(60_000)
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: trouble.append(dialog.message))
        page.on("console", lambda m: "Content Security" in m.text and trouble.append(m.text))
        page.on("request", lambda request: server.url in request.url or trouble.append(request.url))
        page.goto(server.link + fragment)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not trouble


def downloaded(page, button):
    with page.expect_download() as info:
        button.click()
    return info.value.suggested_filename, info.value.path().read_bytes()


def test_browse_to_a_photo_with_an_odd_name_and_download_it(visit, server):
    page = visit()
    expect(page.locator(".savings")).to_contain_text(re.compile(r"\d+% saved"))
    assert "token" not in page.url
    page.get_by_role("link", name=FOLDER).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(FOLDER)
    expect(page.locator(".tile img")).to_have_count(1)
    page.get_by_role("link", name=ODD).click()
    expect(page.locator(".viewer h2")).to_have_text(ODD)
    expect(page.locator(".facts")).to_contain_text(CAPTION)
    expect(page.locator(".stage img")).to_have_js_property("naturalHeight", 900)
    name, data = downloaded(page, page.get_by_role("link", name="Download"))
    assert "onerror=alert(1)" in name and data == server.archive.read(f"{FOLDER}/{ODD}")
    page.go_back()
    expect(page.locator(".viewer")).to_be_hidden()


def test_browse_by_date_then_select_and_open_by_keyboard(visit, server):
    page = visit()
    page.get_by_role("link", name="2020").click()
    expect(page.locator(".tile a")).to_have_count(2)
    expect(page.locator(".grid")).to_be_focused()
    for key, name in (("Home", "coffee_2.jpg"), ("ArrowRight", "coffee_1.jpg")):
        page.keyboard.press(key)
        expect(page.get_by_role("link", name=name)).to_be_focused()
        page.keyboard.press("Space")
    _, data = downloaded(page, page.get_by_role("button", name="Download 2"))
    assert zipfile.ZipFile(io.BytesIO(data)).read("coffee_1.jpg") == server.archive.read(
        "coffee_1.jpg"
    )
    page.get_by_role("link", name="coffee_1.jpg").press("Enter")
    expect(page.locator(".stage img")).to_be_visible()
    page.keyboard.press("ArrowLeft")
    expect(page.locator(".viewer h2")).to_have_text("coffee_2.jpg")
    page.keyboard.press("Escape")
    expect(page.locator(".grid").get_by_role("link", name="coffee_2.jpg")).to_be_focused()


def test_a_long_listing_keeps_few_tiles_and_fetches_few_pages(visit):
    page, asked = visit("#/photos?order=name&others=true"), []
    page.on("request", lambda request: asked.append(request.url))
    page.locator(".tile a").first.press("End")
    expect(page.get_by_role("link", name="2999.txt")).to_be_in_viewport()
    assert page.locator(".tile").count() < 60 and sum("offset" in url for url in asked) <= 2


def test_compare_opens_on_the_worst_region_and_shows_the_true_pixels(visit, server):
    page = visit("#/photos?order=score")
    lowest = min(filter(lambda f: f.score, server.archive.files()), key=lambda f: f.score)
    expect(page.locator(".tile").first).to_contain_text(f"{lowest.score:.1f}")
    page.get_by_role("link", name=ODD).click()
    with page.expect_response("**/worst") as worst:
        page.get_by_role("button", name="Slider").click()
    expect(page.get_by_role("slider")).to_be_visible()
    expect(page.locator(".zoom")).to_have_text("100%")
    stage, box = (
        page.locator(".stage").bounding_box(),
        page.locator(".stage img").first.bounding_box(),
    )
    top, half = stage["y"] - box["y"], stage["height"] / 2
    assert top + half == pytest.approx(np.clip(worst.value.json()["y"], half, 900 - half), abs=1)
    page.keyboard.press("]")
    expect(page.get_by_role("slider")).to_have_value("55")

    path = f"{FOLDER}/{ODD}"
    pixels = {"Archive": server.archive.read(path), "Original": (server.source / path).read_bytes()}
    for side, data in pixels.items():
        page.keyboard.press("f")
        expect(page.locator(".tag")).to_have_text([side])
        shot = page.screenshot(clip={"x": box["x"], "y": stage["y"], "width": 300, "height": 400})
        expected = photos.shown(data)[round(top) :][:400]
        assert abs(photos.shown(shot).astype(int) - expected).mean() < 0.2
    page.keyboard.press("+")
    expect(page.locator(".zoom")).to_have_text("200%")


def test_trees_show_thumbnails_and_bytes(visit):
    page = visit("#/trees")
    expect(page.locator(".tree .node img")).to_have_count(2)
    expect(page.locator(".tree ul .node")).to_contain_text(re.compile(r"kB of [\d.]+\skB"))
    page.locator(".tree ul .node").click()
    expect(page.locator(".facts")).to_contain_text("Similar photo")


@pytest.mark.parametrize(
    "kind, codec, key, figure",
    [("Forced choice", "pack", "Enter", "hit rate"), ("Five-step", "shrink", "4", "4.00 mean")],
)
def test_finish_a_blind_test_and_save_a_profile(visit, server, kind, codec, key, figure):
    page = visit("#/blind")
    page.get_by_role("radio", name=kind).check()
    page.get_by_label("Coded by").select_option(codec)
    page.get_by_label("Trials").fill("2")
    page.get_by_role("button", name="Start the test").click()
    for number in (1, 2):
        expect(page.get_by_text(f"Trial {number} of 2")).to_be_visible()
        expect(page.locator(".screen img")).to_be_visible()
        expect(page.locator(".trials footer button").last).to_be_disabled()
        grey = "screen => { screen.click(); return !screen.children.length }"
        assert page.locator(".screen").evaluate(grey)
        expect(page.locator(".trials footer button").last).to_be_enabled()
        page.keyboard.press(key)
    expect(page.get_by_role("heading", level=1)).to_have_text("Too few trials to tell")
    expect(page.locator(".figure")).to_contain_text(figure)
    page.get_by_label("Name").fill(codec)
    page.get_by_role("button", name="Save the profile").click()
    expect(page.get_by_text(f"--profile {codec}")).to_be_visible()
    saved = (server.home / f"config/albumzip/profiles/{codec}.toml").read_text()
    assert tomllib.loads(saved) == {"metric": "ssimulacra2", "threshold": 80}


def test_the_api_page_shrinks_a_file(visit, server):
    page = visit()
    page.goto(f"{server.url}/docs")
    expect(page.get_by_text("POST /api/shrink")).to_be_visible()
    page.get_by_label("JPEG").set_input_files(photos.SAMPLES / "chelsea_1.jpg")
    page.get_by_label("max_bytes").fill("9000")
    page.get_by_role("button", name="Shrink").click()
    assert 7200 < len(downloaded(page, page.get_by_role("link", name="Download it"))[1]) <= 9000


def test_every_section_fits_a_phone(visit):
    page = visit(**PHONE)
    page.get_by_label("Folders and dates").tap()
    page.get_by_role("link", name=FOLDER).tap()
    for section, mark in (
        ("Photos", ".tile"),
        ("Trees", ".node"),
        ("Blind test", ".option"),
        ("API", "pre"),
    ):
        page.get_by_role("link", name=section, exact=True).tap()
        expect(page.locator(mark).first).to_be_visible()
        assert page.locator("main").evaluate("main => main.scrollWidth") <= 360


def test_the_sort_label_is_whole_on_a_small_phone(visit):
    page = visit(**{**PHONE, "viewport": {"width": 320, "height": 600}})
    order = page.locator(".toolbar select")
    box = order.bounding_box()
    natural = order.evaluate("e => (e.style = 'flex: none; width: max-content', e.offsetWidth)")
    assert natural - 1 <= box["width"] <= 320 - box["x"]


def test_a_timeline_has_headings_and_a_scrubber_and_hides_other_files(visit):
    page = visit()
    expect(page.locator(".status")).to_contain_text("35 files · January 2000 to")
    box = page.get_by_role("slider", name="Timeline").bounding_box()
    page.mouse.click(box["x"] + 9, box["y"] + box["height"] - 2)
    expect(page.get_by_role("heading", name="January 2000")).to_be_in_viewport()
    expect(page.get_by_role("link", name="0.jpg", exact=True)).to_be_in_viewport()
    page.get_by_label("3,000 other files").check()
    expect(page.locator(".status")).to_contain_text("3,035 files")


def test_keys_work_from_the_start(visit):
    page = visit("#/photos?period=2001")
    expect(page.locator(".tile a")).to_have_count(3)
    for key, name in (("ArrowDown", "4.jpg"), ("ArrowRight", "3.jpg"), ("ArrowUp", "4.jpg")):
        page.keyboard.press(key)
        expect(page.get_by_role("link", name=name)).to_be_focused()
    page.keyboard.press("Control+a")
    _, data = downloaded(page, page.get_by_role("button", name="Download 3"))
    assert len(zipfile.ZipFile(io.BytesIO(data)).namelist()) == 3


def test_a_large_photo_shows_at_once_and_its_neighbour_waits_for_nothing(visit):
    page, stalled = visit("#/photos?period=2013"), []
    picture = page.locator(".stage img")
    expect(page.locator(".tile img")).to_have_count(1)
    page.route("**/screen?*", lambda route: stalled.append(route))
    with page.expect_request("**/screen?*"):
        page.goto(page.url.replace("period=2013", f"open={id_of('card/large.jpg')}"))
    expect(picture).to_have_js_property("naturalWidth", 400)
    expect(picture).to_be_visible()
    assert picture.bounding_box()["width"] > 700
    with page.expect_response(f"**/{id_of('card/29.jpg')}/screen?*") as ahead:
        page.unroute_all(behavior="ignoreErrors")
    ahead.value.finished()
    expect(picture).to_have_js_property("naturalWidth", 1280)
    page.keyboard.press("1")
    expect(picture).to_have_js_property("naturalWidth", 4000)
    expect(page.locator(".zoom")).to_have_text("100%")
    page.route("**/ui/**", lambda route: stalled.append(route))
    page.keyboard.press("ArrowRight")
    expect(page.locator(".viewer h2")).to_have_text("29.jpg")
    expect(picture).to_have_js_property("naturalWidth", 128)
    expect(page.locator(".spinner")).to_have_count(0)
    page.unroute_all(behavior="ignoreErrors")


def test_a_video_plays_through_ranges(visit, server):
    page = visit("#/photos?words=clip")
    expect(page.locator(".tile img")).to_have_count(1)
    with page.expect_response("**/video") as reply:
        page.get_by_role("link", name="clip.webm").click()
    assert reply.value.status == 206
    expect(page.locator("video")).to_have_js_property("ended", True)
    part = server.http.get(reply.value.url, headers={"Range": "bytes=5-9"})
    assert part.content == server.archive.read("card/clip.webm")[5:10]
    page.keyboard.press("Escape")
    expect(page.locator("video")).to_have_count(0)
