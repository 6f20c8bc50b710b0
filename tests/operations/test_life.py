import pytest

import albumzip
from tests import photos
from tools.stress import files, life, mirror

TWO_PHOTOS = """
start()
write(source='one', name='x.JPG', kind='jpeg', scene='coffee_1')
retake(source='one', name='x.JPG', to=('one', 'y.JPG'))
pack(copy='a', source='one')
remove(copy='a', name='x.JPG')
compact(copy='a')
"""


def test_nothing_is_lost_in_a_random_life(tmp_path):
    tally = life.steps(tmp_path, 100, seed=0)
    assert all(tally.rules[rule] for rule in ("pack", "remove", "compact", "check"))
    assert tally.states["a removed file packed again"] and tally.states["a shared image"]


@pytest.mark.parametrize("how", ["vanish", "vanish with parity", "empty", "cut", "flip"])
def test_nothing_is_lost_while_a_pack_is_harmed(tmp_path, how):
    script = f"""
start(parity=1)
write(source='one', name='x.JPG', kind='jpeg', scene='coffee_1')
pack(copy='a', source='one')
harm(copy='a', which=0, how={how!r})
retake(source='one', name='x.JPG', to=('two', 'y.JPG'))
pack(copy='a', source='two')
remove(copy='a', name='x.JPG')
compact(copy='a')
repair(copy='a')
come_back(copy='a', which=0)
move_the_packs_alone(copy='a')
check(copy='a')
"""
    assert life.replay(tmp_path, life.parse(script)).rules["check"]


def test_sync_mends_a_copy_and_passes_on_its_removal(tmp_path):
    script = """
start(copies='ab', hosts=True)
write(source='one', name='x.JPG', kind='jpeg', scene='coffee_1')
pack(copy='a', source='one')
sync(copy='a', other='b')
harm(copy='b', which=0, how='flip')
retake(source='one', name='x.JPG', to=('two', 'y.JPG'))
pack(copy='a', source='two')
sync(copy='a', other='b')
remove(copy='b', name='x.JPG')
compact(copy='b')
wait()
sync(copy='a', other='b')
"""
    assert life.replay(tmp_path, life.parse(script)).states["a sync that mends"]


def test_new_tags_stay_in_view_when_another_copy_has_the_image_exactly(tmp_path):
    script = """
start(copies='ab', hosts=True)
write(source='one', name='x.JPG', kind='jpeg', scene='coffee_1')
pack(copy='a', source='one', quality=80)
sync(copy='a', other='b')
pack(copy='b', source='one', quality=None)
tag(source='one', name='x.JPG', number=1)
pack(copy='a', source='one', quality=80)
sync(copy='a', other='b')
check(copy='a')
"""
    assert life.replay(tmp_path, life.parse(script)).rules["check"]


@pytest.mark.parametrize(("removes", "check"), [([], "removed"), (["x.JPG", "y.JPG"], "kept")])
def test_a_wrong_removal_fails_a_life_that_replays(tmp_path, monkeypatch, removes, check):
    remove = albumzip.Archive.remove
    monkeypatch.setattr(
        albumzip.Archive, "remove", lambda self, *_, **__: removes and remove(self, removes)
    )
    script = life.parse(TWO_PHOTOS)
    with pytest.raises(life.LifeError) as failure:
        life.replay(tmp_path, script)
    assert failure.value.kind == check
    assert life.parse(str(failure.value)) == script[:5]


def test_the_mirror_passes_on_deletions_and_keeps_conflict_copies(tmp_path):
    left, right = tmp_path / "left" / "archive", tmp_path / "right" / "archive"
    synchroniser = mirror.Mirror(left, right)
    photos.write_tree(left, {"packs/old.zip": b"old", "ledger": b"1"})
    assert synchroniser.meet() == 0
    (left / "packs/old.zip").unlink()
    photos.write_tree(left, {"ledger": b"left"})
    photos.write_tree(right, {"ledger": b"right", "packs/new.zip": b"new"})
    assert synchroniser.meet() == 1
    tree = photos.read_tree(left)
    assert tree == photos.read_tree(right)
    assert sorted(tree.values()) == [b"left", b"new", b"right"]
    assert any(name.startswith("ledger.sync-conflict-") for name in tree)


def test_every_kind_of_file_comes_back_after_an_edit_of_its_tags(tmp_path):
    script = ["start()"]
    for number, kind in enumerate(files.KINDS):
        name = f"{number}{files.KINDS[kind][0]}"
        script.insert(1, f"write(source='one', name={name!r}, kind={kind!r}, scene='coffee_1')")
        script.append(f"tag(source='one', name={name!r}, number={number})")
    script.insert(len(files.KINDS) + 1, "pack(copy='a', source='one')")
    script += ["pack(copy='a', source='one')", "check(copy='a')"]
    assert life.replay(tmp_path, life.parse("\n".join(script))).states["a file in parts"]
