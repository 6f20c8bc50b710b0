import io
import os
import random
import subprocess
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

import albumzip
from albumzip.backup import annex
from albumzip.backup.keystore import KeyStore
from albumzip.disk import scan
from tests import photos
from tests.photos import GOLDEN

PHOTO = photos.jpeg(photos.scene())


@pytest.fixture
def git(program, tmp_path):
    program("git-annex")
    (tmp_path / "repo").mkdir()
    identity = {
        f"GIT_{who}_{what}": "a@example.org"
        for who in ("AUTHOR", "COMMITTER")
        for what in ("NAME", "EMAIL")
    }

    def run(*arguments, status=0):
        options = {"cwd": tmp_path / "repo", "env": {**os.environ, **identity}}
        result = subprocess.run(["git", *arguments], capture_output=True, text=True, **options)
        assert result.returncode == status, result.stdout + result.stderr
        return result.stdout + result.stderr

    run("init")
    run("annex", "init")
    kind = "type=external", "externaltype=albumzip", "encryption=none"
    run("annex", "initremote", "az", *kind, "directory=../the remote")
    return run


@pytest.fixture
def store(tmp_path):
    store = KeyStore(tmp_path / "remote")
    store.create()
    return store


def talk(root, *requests):
    lines = "\n".join(["PREPARE", f"VALUE {root}", *requests, ""])
    replies = io.BytesIO()
    annex.Remote(io.BytesIO(os.fsencode(lines)), replies).serve()
    return os.fsdecode(replies.getvalue()).split("\n")[2:-1]


def test_git_annex_testremote_passes(git):
    assert "tests passed" in git("annex", "testremote", "az", "--fast", "--size=20KiB")


def test_an_album_moves_there_and_back(git, tmp_path):
    files = {**photos.read_tree(photos.SAMPLES), "empty": b"", "a b/é.txt": b"text"}
    photos.write_tree(tmp_path / "repo", files)
    git("annex", "add")
    git("annex", "move", "--to", "az", "-J3")
    stored = sum(map(len, photos.read_tree(tmp_path / "the remote" / "keys").values()))
    assert stored < 0.9 * sum(map(len, files.values()))
    git("annex", "fsck", "--from", "az")
    git("annex", "get", "-J3")
    assert {name: (tmp_path / "repo" / name).read_bytes() for name in files} == files
    (tmp_path / "the remote").rename(tmp_path / "unmounted")
    assert "Unable to access" in git("annex", "drop", "empty", status=1)
    assert "mounted" in git("annex", "copy", "--to", "az", "empty", status=1)


def test_a_large_key_reports_progress_and_is_absent_until_it_is_whole(store, tmp_path, monkeypatch):
    monkeypatch.setattr(scan, "PART_BYTES", 1000)
    monkeypatch.setattr("albumzip.archive.packwriter._FULL_BYTES", 1500)
    data, seen = random.Random(0).randbytes(4500), []
    (tmp_path / "in").write_bytes(data)
    store.store("KEY", tmp_path / "in", lambda done: seen.append((done, store.has("KEY"))))
    assert seen == [(done, False) for done in (1000, 2000, 3000, 4000, 4500)] and store.has("KEY")
    store.retrieve("KEY", tmp_path / "out", seen.append)
    assert (tmp_path / "out").read_bytes() == data
    for pack in list(store.root.rglob("*.zip")):
        pack.rename(tmp_path / "aside")
        assert not store.has("KEY")
        (tmp_path / "aside").rename(pack)


def test_an_interrupted_store_leaves_nothing(store, tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / "in").write_bytes(PHOTO)
    with pytest.raises(KeyboardInterrupt):
        store.store("KEY", tmp_path / "in", interrupt)
    assert not store.has("KEY") and list(photos.read_tree(store.root)) == ["albumzip-annex"]


@pytest.mark.parametrize("damage", ["cut", "flipped"])
def test_a_damaged_key_is_never_handed_out_and_storing_again_mends_it(store, tmp_path, damage):
    (tmp_path / "in").write_bytes(PHOTO)
    store.store("KEY", tmp_path / "in", print)
    (pack,) = store.root.rglob("*.zip")
    data = pack.read_bytes()
    pack.write_bytes(data[:2000] + (b"" if damage == "cut" else bytes(9) + data[2009:]))
    out = tmp_path / "out file"
    _, check, *_, transfer = talk(store.root, "CHECKPRESENT KEY", f"TRANSFER RETRIEVE KEY {out}")
    assert damage != "cut" or check == "CHECKPRESENT-FAILURE KEY"
    assert transfer.startswith("TRANSFER-FAILURE RETRIEVE KEY")
    replies = talk(store.root, f"TRANSFER STORE KEY {tmp_path}/in", f"TRANSFER RETRIEVE KEY {out}")
    assert f"PROGRESS {len(PHOTO)}" in replies and out.read_bytes() == PHOTO


def test_jobs_can_store_one_key_at_once(store, tmp_path):
    (tmp_path / "in").write_bytes(PHOTO)
    together, replies = threading.Barrier(4), []

    def job():
        store.store("KEY", tmp_path / "in", lambda _: together.wait())
        replies.append(store.has("KEY"))

    threads = [threading.Thread(target=job) for _ in range(4)]
    for action in (threading.Thread.start, threading.Thread.join):
        list(map(action, threads))
    assert replies == [True] * 4
    (place,) = store.root.glob("keys/*/*")
    assert albumzip.open_archive(place).read("KEY") == PHOTO


def test_a_store_that_goes_away_is_unknown_not_empty(store):
    replies = io.BytesIO()

    class Requests(io.BytesIO):
        def readline(self):
            line = super().readline()
            if line.startswith(b"CHECK"):
                store.root.rename(store.root.with_name("gone"))
            return line

    annex.Remote(
        Requests(f"PREPARE\nVALUE {store.root}\nCHECKPRESENT K\n".encode()), replies
    ).serve()
    assert b"\nCHECKPRESENT-UNKNOWN K " in replies.getvalue()


@given(
    request=st.sampled_from(["CHECKPRESENT", "REMOVE", "WHEREIS", "TRANSFER", ""]),
    rest=st.text(st.characters(codec="utf-8", exclude_characters="\n")) | st.just("../../x"),
)
def test_every_request_gets_one_reply(store, request, rest):
    assert len(talk(store.root, f"{request} {rest}")) == 2


def test_a_remote_of_the_first_layout_still_opens(tmp_path):
    store = KeyStore(GOLDEN / "annex-1")
    store.retrieve("SHA256E-s5--golden.txt", tmp_path / "out", print)
    assert (tmp_path / "out").read_bytes() == b"text\n"


def test_enableremote_does_not_make_a_remote_of_an_empty_mount_point(git, tmp_path):
    (tmp_path / "repo/only").write_bytes(b"the only copy")
    git("annex", "add")
    (tmp_path / "the remote").rename(tmp_path / "drive")
    (tmp_path / "the remote").mkdir()
    assert "mounted" in git("annex", "enableremote", "az", status=1)
    git("annex", "move", "--to", "az", status=1)
    assert not os.listdir(tmp_path / "the remote")
    assert (tmp_path / "repo/only").read_bytes() == b"the only copy"
    git("annex", "enableremote", "az", "directory=../drive")
    git("annex", "move", "--to", "az")
