"""An image is stored once, and a photo is coded from a similar one in any pack."""

import shutil

import cv2
import numpy as np
import pytest
from msgspec.structs import replace
from PIL import Image

import albumzip
from albumzip.archive.catalog import Catalog
from albumzip.archive.contents import StreamImage, stored_size
from albumzip.archive.packwriter import PendingPack
from albumzip.archive.reader import FileReader
from albumzip.archive.store import Store
from albumzip.packer.coding import batches
from albumzip.packer.routes.job import Study
from albumzip.packer.routes.learned import study
from albumzip.packer.routes.table import code_file
from albumzip.plan.sketch import SketchIndex
from albumzip.settings import Settings
from tests import photos
from tests.backup.test_backup import Copier, restored
from tests.operations.test_verify import flip

PHOTO = (photos.SAMPLES / "astronaut_1.jpg").read_bytes()
OTHER = (photos.SAMPLES / "rocket_1.jpg").read_bytes()
PIXELS = photos.shown(PHOTO)
EDIT = photos.jpeg((255 * (PIXELS / 255) ** 0.8).astype(np.uint8), quality=92)
MODES = [{"exact": True}, {"exact": True, "effort": "fast"}, {}, {"strategy": "jpeg"}]


def rated(data, text=b"five stars"):
    return photos.with_segments(data, (0xFE, text))


def infos(library):
    return {info.path: info for info in library.archive.files()}


def everything(library):
    return b"".join(library.packs.values())


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_a_tag_edit_costs_its_metadata(library, mode):
    motion = photos.with_container(PHOTO) + np.random.default_rng(0).bytes(9000)
    library.pack({"a.jpg": motion, "same.jpg": rated(motion, b"same run")}, **mode)
    assert infos(library)["same.jpg"].shares_image
    before = library.archive.read("a.jpg")
    report = library.pack({"other/name.jpg": rated(motion)}, **mode)
    assert report.stored_bytes < 2600 and library.pack().files == 0
    assert infos(library)["other/name.jpg"].method == infos(library)["a.jpg"].method
    assert library.archive.read("other/name.jpg") == rated(before)
    library.archive.remove(["a.jpg", "same.jpg"])
    assert library.archive.compact().ok and library.extracted() == {"other/name.jpg": rated(before)}
    for name in ("a.jpg", "same.jpg"):
        (library.source / name).unlink()
    library.pack({"other/name.jpg": rated(motion, b"again")}, **mode)
    assert infos(library)["other/name.jpg"].shares_image
    assert library.archive.read("other/name.jpg") == rated(before, b"again")


def test_shared_trailing_data_outlives_another_copy_of_its_photo(library):
    motion = PHOTO + np.random.default_rng(0).bytes(9000)
    library.pack({"a.jpg": motion}, exact=True)
    (first,) = library.path.glob("packs/*.zip")
    library.pack({"b.jpg": rated(motion)})
    first.rename(library.root / "away")
    (library.source / "b.jpg").unlink()
    library.pack(effort="fast")
    (library.root / "away").rename(first)
    assert library.archive.compact().ok
    assert library.extracted() == {"a.jpg": motion, "b.jpg": rated(motion)}


def test_metadata_between_the_tables_is_put_back(library):
    odd = PHOTO.replace(b"\xff\xc4", b"\xff\xfe\0\5odd\xff\xc4", 1)
    files = {"a.jpg": odd, "b.jpg": rated(odd), "c.jpg": PHOTO}
    assert (
        library.pack(files, exact=True).stored_bytes < len(PHOTO) and library.extracted() == files
    )


@pytest.mark.parametrize("strategy", ["aligned", "jpeg"])
def test_extracting_tagging_and_packing_again_stores_no_image(library, strategy):
    library.pack(
        {"a.jpg": photos.with_mpf(PHOTO, photos.jpeg(PIXELS[:32, :32]))}, strategy=strategy
    )
    for text in (b"one", b"two"):
        library.archive.extract(library.source, overwrite=True)
        assert library.pack().files == 0 and library.archive.verify(library.source).lossy == 1
        report = library.pack({"a.jpg": rated((library.source / "a.jpg").read_bytes(), text)})
        assert report.stored_bytes < 4500 and not library.pack(quality=90).files
        assert library.archive.read("a.jpg").count(text) >= 1


def test_a_lossy_image_never_serves_a_file_that_must_stay_exact(library):
    library.pack({"a.jpg": PHOTO})
    signed = photos.with_segments(PHOTO, (0xEB, b"JP signature"))
    library.pack({"signed.jpg": signed})
    library.pack({"b.jpg": rated(PHOTO)}, exact=True)
    assert library.archive.compact().ok
    assert library.extracted() == {"a.jpg": PHOTO, "signed.jpg": signed, "b.jpg": rated(PHOTO)}


def test_a_higher_quality_codes_a_duplicate_image_again(library):
    library.pack({"a.jpg": PHOTO}, quality=60)
    (library.source / "a.jpg").unlink()
    library.pack({"b.jpg": rated(PHOTO)}, quality=80)
    assert photos.score_of(PHOTO, library.archive.read("b.jpg")) >= 80


@pytest.mark.parametrize("name", ["aligned/1.jpg", "fallback.jpg", "exact.jpg"])
@pytest.mark.parametrize("kind", ["original", "restored"])
def test_images_of_format_1_are_shared_too(library, name, kind):
    shutil.copytree(photos.GOLDEN / "format-1", library.path)
    before, original = library.archive.read(name), photos.GOLDEN / "format-1-originals" / name
    data = original.read_bytes() if kind == "original" and original.exists() else before
    library.pack({name: rated(data)}, quality=80)
    assert infos(library)[name].shares_image and library.archive.read(name) == rated(before)
    assert library.archive.verify(library.source).ok


COPIES = {
    "edit": EDIT,
    "smaller": photos.jpeg(
        np.asarray(
            Image.fromarray(PIXELS).resize((PIXELS.shape[1] * 2 // 3, PIXELS.shape[0] * 2 // 3))
        )
    ),
    "crop": photos.jpeg(PIXELS[37:-20, 51:-30]),
    "turn": photos.jpeg(np.rot90(PIXELS)),
}


@pytest.mark.parametrize(("mode", "share"), [({"exact": True}, 0.6), ({}, 0.75)], ids=str)
def test_a_copy_finds_its_original_in_an_earlier_pack(library, mode, share):
    library.pack({"2001/a.jpg": PHOTO, "2001/b.jpg": OTHER}, **mode)
    for name, data in COPIES.items():
        library.pack({f"{name}/x.jpg": data}, **mode)
        info = infos(library)[f"{name}/x.jpg"]
        assert info.parent and info.stored_bytes < share * stored_size(
            code_file(data, Settings(**mode)).content
        )
        assert info.score is None or photos.score_of(data, library.archive.read(info.path)) >= 80
    before = library.extracted()
    assert library.archive.export(library.root / "export").ok
    library.archive.remove(["2001"])
    assert library.archive.compact().ok and library.archive.verify().ok
    assert library.extracted() == {name: data for name, data in before.items() if "x" in name}
    library.archive.remove(["*"])
    assert library.archive.compact().ok and len(everything(library)) < 6000


def test_a_recompressed_jpeg_is_coded_from_its_parent(library):
    alone = code_file(EDIT, Settings(strategy="jpeg")).content
    library.pack({"a.jpg": PHOTO}, strategy="jpeg")
    library.pack({"b.jpg": EDIT, "c.jpg": COPIES["crop"]}, strategy="jpeg")
    info = infos(library)["b.jpg"]
    assert (info.method, info.coder) == ("jpeg", "learned") and info.parent
    assert info.stored_bytes < 0.8 * stored_size(alone)
    before = library.extracted()
    assert photos.score_of(EDIT, before["b.jpg"]) >= 80
    library.archive.remove(["a.jpg"])
    assert library.archive.compact().ok and library.archive.read("b.jpg") == before["b.jpg"]


def test_a_photo_that_must_stay_exact_has_a_parent_in_a_lossy_archive(library):
    files = {
        name: photos.with_segments(data, (0xEB, b"JP signature"))
        for name, data in (("a.jpg", PHOTO), ("b.jpg", EDIT))
    }
    library.pack(files)
    assert any(info.parent for info in infos(library).values()) and library.extracted() == files


def test_a_parent_that_was_stored_without_a_sketch(library, monkeypatch):
    def sketches():
        return [pair for p in library.archive._catalog.packs for pair in p.manifest.sketches]

    library.pack({"a.jpg": PHOTO, "b.jpg": OTHER}, exact=True, effort="fast")
    library.pack({"c.jpg": COPIES["crop"]})
    assert infos(library)["c.jpg"].parent == "a.jpg" and len(sketches()) == 2
    monkeypatch.setattr("albumzip.packer.coding.parents.sketch_stored", None)
    library.pack({"d.jpg": photos.jpeg(photos.shown(OTHER)[20:, 30:])})
    assert infos(library)["d.jpg"].parent == "b.jpg"
    library.archive.remove(["b.jpg"])
    assert library.archive.compact().ok and library.archive.verify().ok and len(sketches()) == 1


def test_a_parent_in_format_1(library):
    shutil.copytree(photos.GOLDEN / "format-1", library.path)
    copy = photos.jpeg(photos.shown(library.archive.read("aligned/0.jpg"))[9:, 13:], quality=95)
    library.pack({"copy.jpg": copy}, quality=70)
    assert infos(library)["copy.jpg"].parent and library.archive.verify(library.source).ok


def test_a_parent_in_an_earlier_batch_of_the_run(library, monkeypatch):
    monkeypatch.setattr(batches, "_BATCH_PHOTOS", 1)
    monkeypatch.setattr("albumzip.archive.packwriter._FULL_BYTES", 1000)
    library.pack({"a.jpg": PHOTO, "b.jpg": OTHER, "c.jpg": EDIT}, exact=True)
    assert infos(library)["c.jpg"].parent == "a.jpg"


def test_a_removed_parent_loses_its_metadata(library):
    secret = np.random.default_rng(1).bytes(300)
    library.pack({"a.jpg": rated(PHOTO, secret), "b.jpg": PHOTO}, exact=True)
    assert infos(library)["b.jpg"].shares_image
    library.archive.remove(["a.jpg"])
    library.archive.compact()
    (parent,) = (
        c
        for pack in library.archive._catalog.packs
        for c in pack.manifest.contents
        if c.parent_only
    )
    assert not parent.metadata and library.extracted() == {"b.jpg": PHOTO}
    assert library.pack().files == 1 and library.archive.read("a.jpg") == rated(PHOTO, secret)


@pytest.mark.parametrize("harm", ["damaged", "missing"])
def test_a_lost_parent_is_named_and_the_source_mends_it(library, harm):
    library.pack({"a.jpg": PHOTO}, exact=True, parity=0)
    (first,) = library.path.glob("packs/*.zip")
    library.pack({"b.jpg": EDIT, "c.jpg": rated(PHOTO)})
    first.unlink() if harm == "missing" else flip(library.path, first.read_bytes()[30_000:30_050])
    failures = {each.path: each.message for each in library.archive.verify().failures}
    assert all(f"coded from is {harm}" in failures[name] for name in ("b.jpg", "c.jpg"))
    assert library.pack(reread=harm == "damaged").files == 3
    assert (
        library.archive.compact(accept_loss=True).ok and library.archive.verify(library.source).ok
    )


def test_a_partial_restore_fetches_the_parents_pack(library, cli, tmp_path):
    for name, data in {"a.jpg": PHOTO, "b.jpg": OTHER, "c.jpg": EDIT}.items():
        photos.write_tree(library.source, {name: data})
        cli("backup", "stage", library.source, "--archive", library.path, "--effort", "default")
    tool = Copier(library.path)
    assert restored(tool, tmp_path / "one", "c.jpg") == {"c.jpg": EDIT}
    assert sum(path.suffix == ".zip" for path in tool.fetched) == 2


@pytest.mark.parametrize("mode", [{"exact": True}, {}], ids=str)
def test_a_preview_is_coded_from_its_photo(library, mode):
    small = cv2.resize(PIXELS, None, fx=0.75, fy=0.75, interpolation=cv2.INTER_AREA)
    preview = photos.jpeg(small, quality=95, subsampling=0)
    library.pack({"a.jpg": photos.with_mpf(PHOTO, preview)}, **mode)
    catalog = library.archive._catalog
    ((_, blob),) = catalog.load(catalog.best(catalog.latest("a.jpg").content)).trailer.data.inserts
    assert blob.has_parent and len(blob.data) < 0.65 * len(preview)
    assert library.archive.read("a.jpg").endswith(preview)


def test_shared_weights_are_stored_twice(tmp_path):
    changes, pending = (
        np.random.default_rng(0).integers(-1, 2, 4224, np.int8).tobytes(),
        PendingPack([1]),
    )
    for data in (PHOTO, OTHER):
        fit, _ = study(data, None, 0)
        pending.add(code_file(data, Settings(exact=True), 1, Study(fit, None, changes)).content)
    pack = Store.open_or_create(tmp_path / "archive").add(pending)
    data = bytearray(pack.path.read_bytes())
    data[pack.starts[0] + 99] ^= 1
    pack.path.write_bytes(data)
    catalog = Catalog.read(Store(tmp_path / "archive"))
    assert [b"".join(FileReader(catalog).rebuild(h.sha256).pieces) for h in pending.contents] == [
        PHOTO,
        OTHER,
    ]


def test_contents_that_need_each_other_are_damage(tmp_path):
    a, b = (code_file(data, Settings(exact=True)).content for data in (PHOTO, OTHER))
    pending = PendingPack(
        [1], [replace(x, image=StreamImage(x.data, y.key)) for x, y in ((a, b), (b, a))]
    )
    Store.open_or_create(tmp_path / "archive").add(pending)
    with pytest.raises(albumzip.DamageError, match="missing"):
        FileReader(Catalog.read(Store(tmp_path / "archive"))).rebuild(a.sha256)


def test_the_index_finds_a_few_altered_words_among_many():
    chance = np.random.default_rng(0)
    words = chance.integers(0, 2**64, (20_000, 20), np.uint64)
    query = np.concatenate(
        [
            words[777, :5] ^ np.uint64(0x0001_0300_0000_1010),
            chance.integers(0, 2**64, 600, np.uint64),
        ]
    )
    assert SketchIndex([row.tobytes() for row in words]).find(query, 3) == [(777, 5)]
    assert SketchIndex([]).find(query, 3) == SketchIndex([b"odd"]).find(query[:0], 3) == []
