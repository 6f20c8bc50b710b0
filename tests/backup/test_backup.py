import json
import os
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import albumzip
from albumzip.archive import packreader
from albumzip.backup import borg, restic, restore, staging, tools
from albumzip.reports import no_progress
from albumzip.settings import Request, Settings
from tests import photos
from tests.cli.test_other_systems import ASCII
from tests.photos import GOLDEN
from tools.stress.life import InProcess

DOCS = (Path(__file__).parents[2] / "docs" / "backup.md").read_text()
PHOTO, OTHER = (photos.jpeg(photos.scene(name=name)) for name in ("coffee_1", "chelsea_1"))


@pytest.fixture
def repository(program, tmp_path, monkeypatch):
    """Make a repository at a relative path, which works only if the tool runs in our folder."""

    def make(tool):
        monkeypatch.chdir(tmp_path)
        for name in ("RESTIC_REPOSITORY", "BORG_REPO"):
            monkeypatch.setenv(name, "repo")
        for name in ("RESTIC_PASSWORD", "BORG_PASSPHRASE"):
            monkeypatch.setenv(name, "secret")
        options = ["--encryption", "repokey"] if tool == "borg" else []
        subprocess.run([program(tool), "init", *options], check=True, capture_output=True)
        return {"restic": restic.Restic, "borg": borg.Borg}[tool]([])

    return make


@pytest.fixture
def stage(cli, library):
    def run(files=None, *options, status=0):
        photos.write_tree(library.source, files or {})
        arguments = "backup", "stage", library.source, "--archive", library.path, *options
        return cli(*arguments, status=status)

    return run


class Copier(tools.Tool):
    """A tool whose one snapshot is a folder."""

    host = snapshots = _create = _contents = _set_aside = None

    def __init__(self, root):
        self.root, self.fetched = root, []

    def fetch(self, snapshot, wanted, into):
        for path in (path for pattern in wanted for path in self.root.glob(pattern)):
            self.fetched.append(path)
            shutil.copy(path, into)


def restored(tool, folder, *patterns):
    assert restore.restore(tool, "id", folder, patterns, False, 1, no_progress).ok
    return photos.read_tree(folder)


def size_of(folder):
    return sum(map(len, photos.read_tree(folder).values()))


@pytest.mark.parametrize("name", ["restic", "borg"])
def test_snapshots_restore_as_they_were_without_the_staging_archive(
    cli, repository, tmp_path, name
):
    tool = repository(name)
    first = {
        "a [1]/one.jpg": PHOTO,
        "gone.txt": b"gone",
        "clip": random.Random(0).randbytes(300_000),
    }
    source = photos.write_tree(tmp_path / "Pho{tos} *", first)
    (source / "empty").mkdir()
    (source / "link").symlink_to("clip")
    assert "disk space" in cli("backup", name, source).stderr
    before = size_of(tmp_path / "repo")
    (source / "gone.txt").unlink()
    photos.write_tree(source, {"two.jpg": OTHER})
    extra = ["--tag", "mine"] if name == "restic" else ["--comment", "mine"]
    assert json.loads(cli("backup", name, source, "--json", "--", *extra).stdout)["files"] == 1
    assert size_of(tmp_path / "repo") - before < len(OTHER) + 30_000
    listing = ["ls", "latest"] if name == "restic" else ["list", f"::{tool.snapshots()[-1].name}"]
    listing = [word.replace("{", "{{").replace("}", "}}") for word in listing]
    assert b"/reader/weights-1.bin" in subprocess.check_output([name, *listing])
    shutil.rmtree(Path(os.environ["XDG_CACHE_HOME"], "albumzip"))

    assert "warning" not in cli("backup", name, "--restore", "latest", "-o", "new").stderr
    assert photos.read_tree(tmp_path / "new") == photos.read_tree(source)
    assert (tmp_path / "new/empty").is_dir() and os.readlink(tmp_path / "new/link") == "clip"
    for path in ("two.jpg", "a [1]"):
        assert (tmp_path / "new" / path).stat().st_mtime_ns == (source / path).stat().st_mtime_ns
    cli("backup", name, "--restore", tool.snapshots()[0].name, "-o", "old", "gone.txt", "*.jpg")
    assert photos.read_tree(tmp_path / "old") == {"gone.txt": b"gone", "a [1]/one.jpg": PHOTO}


@pytest.mark.parametrize("name", ["restic", "borg"])
def test_the_tools_errors_reach_the_user(cli, repository, tmp_path, monkeypatch, name):
    repository(name)
    source = photos.write_tree(tmp_path / "Photos", {"a.txt": b"a"})
    assert "no snapshot" in cli("backup", name, "--restore", "latest", "-o", "x", status=2).stderr
    assert "ended with" in cli("backup", name, "--restore", "12345678", "-o", "x", status=2).stderr
    for variable in ("RESTIC_PASSWORD", "BORG_PASSPHRASE"):
        monkeypatch.setenv(variable, "wrong")
    message = cli("backup", name, source, status=2).stderr
    assert re.search("wrong password|is incorrect", message) and "ended with status" in message


def test_a_failed_pack_makes_no_snapshot(cli, repository, library):
    tool = repository("borg")
    library.pack({"a.jpg": PHOTO}, exact=True)
    (pack,) = library.path.glob("packs/*.zip")
    pack.write_bytes(pack.read_bytes()[:3000] + bytes(9) + pack.read_bytes()[3009:])
    result = cli("backup", "borg", library.source, "--archive", library.path, status=1)
    assert "No snapshot was made" in result.stderr and not tool.snapshots()


def test_a_missing_tool_is_named_before_any_work(cli, library):
    result = cli("backup", "restic", library.source, status=2, env={"PATH": str(library.root)})
    assert "restic is not installed" in result.stderr


def test_one_photo_fetches_one_pack(stage, library, tmp_path):
    for name, data in {"a.jpg": PHOTO, "b.jpg": OTHER, "c.txt": b"c"}.items():
        stage({name: data})
    tool = Copier(library.path)
    assert restored(tool, tmp_path / "one", "b.jpg") == {"b.jpg": OTHER}
    assert sum(path.suffix == ".zip" for path in tool.fetched) == 1


def test_a_restore_goes_through_the_packs_in_batches(stage, library, tmp_path, monkeypatch):
    monkeypatch.setattr(restore, "_PACKS_AT_A_TIME", 1)
    stage({"b.jpg": PHOTO})
    stage({"a.jpg": OTHER, "copy.jpg": PHOTO})
    tool = Copier(library.path)
    assert restored(tool, tmp_path / "all") == photos.read_tree(library.source)
    assert len(tool.fetched) == len(set(tool.fetched))


def test_an_edit_that_keeps_size_and_date_is_noticed(stage, library, tmp_path):
    stage({"a.txt": b"old"})
    status = (library.source / "a.txt").stat()
    (library.source / "a.txt").write_bytes(b"new")
    os.utime(library.source / "a.txt", ns=(status.st_atime_ns, status.st_mtime_ns))
    stage()
    assert restored(Copier(library.path), tmp_path / "out") == {"a.txt": b"new"}


def test_the_default_staging_forgets_deleted_files_once_they_are_many(cli, library, tmp_path):
    photos.write_tree(library.source, {"a.jpg": PHOTO, "b.jpg": OTHER})
    cli("backup", "stage", library.source)
    (library.source / "a.jpg").unlink()
    root = Path(json.loads(cli("backup", "stage", library.source, "--json").stdout)["archive"])
    assert size_of(root / "packs") < len(OTHER) and root.stat().st_mode & 0o077 == 0
    assert restored(Copier(root), tmp_path / "out") == {"b.jpg": OTHER}


def test_a_named_archive_keeps_the_files_that_left_the_source(stage, library, tmp_path):
    stage({"only copy.jpg": PHOTO})
    (library.source / "only copy.jpg").unlink()
    stage({"b.txt": b"b"})
    assert library.archive.read("only copy.jpg") == PHOTO
    assert restored(Copier(library.path), tmp_path / "out") == {"b.txt": b"b"}


def test_a_quality_makes_it_lossy_and_says_so(stage, library, tmp_path):
    assert "lossy" in stage({"a.jpg": PHOTO}, "--quality", 70).stderr
    assert (
        70 <= photos.score_of(PHOTO, restored(Copier(library.path), tmp_path / "q")["a.jpg"]) < 80
    )
    stage()
    assert restored(Copier(library.path), tmp_path / "exact") == {"a.jpg": PHOTO}


def test_a_snapshot_of_the_first_layout_still_restores(tmp_path):
    assert restored(Copier(GOLDEN / "staging-1"), tmp_path / "out") == {"kept.txt": b"kept\n" * 9}


def test_the_borgmatic_configuration_of_the_docs(cli, program, repository, library, tmp_path):
    repository("borg")
    photos.write_tree(library.source, {"a.jpg": PHOTO})
    text = re.search(r"```yaml\n(.*?)```", DOCS, re.DOTALL)[1]
    places = {
        "/var/cache/photos.albumzip": library.path,
        "/mnt/backup/photos.borg": tmp_path / "repo",
        "/home/me/Photos": library.source,
    }
    for old, new in places.items():
        text = text.replace(old, str(new))
    (tmp_path / "borgmatic.yaml").write_text(text)
    homes = {name: str(tmp_path) for name in ("XDG_STATE_HOME", "XDG_RUNTIME_DIR")}
    command = [program("borgmatic"), "-c", "borgmatic.yaml", "create", "prune"]
    subprocess.run(command, check=True, env={**os.environ, **homes})
    cli("backup", "borg", "--restore", "latest", "-o", "out")
    assert photos.read_tree(tmp_path / "out") == {"a.jpg": PHOTO}
    shutil.rmtree(library.source)
    assert subprocess.run(command, env={**os.environ, **homes}).returncode


def test_the_rclone_recipe_of_the_docs(program, library, tmp_path):
    program("rclone")
    photos.write_tree(library.source, {"a.jpg": PHOTO})
    script = re.search(r"```sh\n(.*?)```", DOCS, re.DOTALL)[1].replace("remote:", "~/cloud/")
    subprocess.run(["sh", "-ec", script], check=True, env={**os.environ, "HOME": str(tmp_path)})
    assert albumzip.open_archive(tmp_path / "cloud/Photos.albumzip").read("a.jpg") == PHOTO


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("restic", ["--exclude", "cache"]),
        ("restic", ["--exclude-larger-than=5k", "-r", "repo"]),
        ("borg", ["--exclude", "*/cache", "--lock-wait", "5"]),
    ],
)
def test_a_snapshot_that_lacks_packs_fails_and_is_not_the_latest(
    cli, repository, library, name, options
):
    tool = repository(name)
    photos.write_tree(library.source, {"a.jpg": PHOTO})
    cli("backup", name, library.source)
    sound = tool.snapshots()
    assert (
        "cannot be restored" in cli("backup", name, library.source, "--", *options, status=2).stderr
    )
    assert tool.snapshots() == sound


def test_only_options_that_reach_the_repository_are_used_to_look():
    words = ["-rrepo", "--exclude", "x", "-o", "a=b", "--no-cache", "--password-file=p", "-x"]
    assert tools.picked(words, restic.Restic._access_options) == [words[0], *words[3:7]]


def test_an_unmounted_source_is_refused_unless_one_insists(cli, library, tmp_path):
    photos.write_tree(library.source, {"a.jpg": PHOTO})
    root = Path(json.loads(cli("backup", "stage", library.source, "--json").stdout)["archive"])
    before = photos.read_tree(root)
    (library.source / "a.jpg").rename(library.source / ".DS_Store")
    (library.source / "folder").mkdir()
    assert "mounted" in cli("backup", "stage", library.source, status=2).stderr
    assert photos.read_tree(root) == before
    (library.source / ".DS_Store").unlink()
    cli("backup", "stage", library.source, "--allow-empty")
    assert restored(Copier(root), tmp_path / "out") == {}


def test_a_pack_that_rotted_unnoticed_by_the_file_system_stops_the_backup(library, monkeypatch):
    def run():
        request = Request(Settings(exact=True), says_quality=True)
        arguments = library.source, library.path, request, False, InProcess(), no_progress
        return staging.stage(*arguments, lambda *_: snapshots.append(1))

    snapshots = []
    photos.write_tree(library.source, {"a.jpg": PHOTO})
    assert run().ok and run().ok
    monkeypatch.setattr(packreader, "name_for", lambda _: "as if its bytes had changed")
    assert "damaged" in run().failures[-1].message and len(snapshots) == 2


def test_borg_keeps_folders_apart_whatever_their_names(cli, repository, tmp_path):
    tool = repository("borg")
    for folder in ("Фото", "写真", "other/写真"):
        cli("backup", "borg", photos.write_tree(tmp_path / folder, {"a": folder.encode()}))
    first, *_ = snapshots = tool.snapshots()
    assert len({each.origin for each in snapshots}) == 3 and "Фото" in first.name
    refusal = cli("backup", "borg", "--restore", "latest", "-o", "new", status=2).stderr
    assert all(each.name in refusal for each in snapshots) and not (tmp_path / "new").exists()
    cli("backup", "borg", "--restore", first.name, "-o", "old")
    assert photos.read_tree(tmp_path / "old") == {"a": "Фото".encode()}


def test_restic_passes_over_a_newer_snapshot_of_another_host(cli, repository, library, tmp_path):
    repository("restic")
    photos.write_tree(library.source, {"a": b"mine"})
    cli("backup", "restic", library.source)
    photos.write_tree(library.source, {"a": b"theirs"})
    cli("backup", "restic", library.source, env={**os.environ, "RESTIC_HOST": "elsewhere"})
    assert "on elsewhere" in cli("backup", "restic", "--restore", "latest", "-o", "new").stderr
    assert photos.read_tree(tmp_path / "new") == {"a": b"mine"}


def test_a_backup_leaves_out_only_what_its_own_flags_say(stage, library, tmp_path):
    library.pack({"a": b"1", "b.tmp": b"2", "c.log": b"3"}, exclude=["*.tmp"], quality=70)
    stage({}, "--exclude", "*.log")
    assert restored(Copier(library.path), tmp_path / "out").keys() == {"a", "b.tmp"}
    settings = library.pack().settings
    assert (settings.quality, settings.exclude) == (70, ["*.tmp"])


def test_two_sources_can_share_a_named_archive(stage, cli, library, tmp_path):
    stage({"a": b"1"})
    other = photos.write_tree(tmp_path / "other", {"b": b"2"})
    cli("backup", "stage", other, "--archive", library.path)
    stage()
    assert restored(Copier(library.path), tmp_path / "out") == {"a": b"1"}


def test_staging_of_the_first_layout_goes_on(stage, library, tmp_path):
    shutil.copytree(GOLDEN / "staging-1", library.path)
    stage({"new": b"1"})
    assert restored(Copier(library.path), tmp_path / "out") == {"new": b"1"}
    assert library.archive.read("kept.txt") == b"kept\n" * 9


def fake_tool(tmp_path, monkeypatch, name, script):
    photos.write_tree(tmp_path / "bin", {name: f"#!/bin/sh\n{script}\n".encode()})
    (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)


@pytest.mark.parametrize("options", [[], ["-v"], ["-vv"], ["--verbose=2"]])
def test_restic_is_never_both_quiet_and_verbose(tmp_path, monkeypatch, options):
    fake_tool(tmp_path, monkeypatch, "restic", 'echo "$@"')
    with (tmp_path / "said").open("w") as said:
        restic.Restic(options, said).fetch("id", ["packs/*"], tmp_path / "into")
    assert ("--quiet" in (tmp_path / "said").read_text().split()) == (not options)


@pytest.mark.parametrize("status", [1, 2, 99, 100, 127, 128])
def test_a_borg_snapshot_is_checked_after_any_warning(tmp_path, monkeypatch, status):
    fake_tool(tmp_path, monkeypatch, "borg", f'[ "$1" != create ] || exit {status}')
    message = "set aside" if status in (1, 100, 127) else f"status {status}"
    with (tmp_path / "said").open("w") as said, pytest.raises(albumzip.AlbumzipError) as caught:
        borg.Borg([], said).snapshot(tmp_path, tmp_path, [tmp_path / "said"])
    assert message in str(caught.value)


def test_a_restore_does_not_take_a_damaged_file_for_the_wanted_one(cli, library, tmp_path):
    files = {"a.jpg": PHOTO, "b.jpg": OTHER}
    photos.write_tree(library.source, files)
    cli("backup", "stage", library.source, "--archive", library.path, "--effort", "fast")
    photos.write_tree(tmp_path / "out", {"a.jpg": b"", "b.jpg": OTHER})
    expected = {"a.jpg": b"", "a~1.jpg": PHOTO, "b.jpg": OTHER}
    assert restored(Copier(library.path), tmp_path / "out") == expected


def test_a_snapshot_with_an_accent_is_fetched_in_an_ascii_locale(tmp_path, monkeypatch):
    fake_tool(tmp_path, monkeypatch, "restic", 'echo "$PYTHONUTF8 $@"')
    code = "from albumzip.backup.restic import *; Restic([]).fetch('\\xe9', [], Path('into'))"
    env = os.environ | ASCII | {"PYTHONPATH": str(Path(albumzip.__file__).parents[1])}
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=env).split()
    assert (said[0], said[-1]) == (b"1", "é".encode())
