"""Which snapshot `latest` stands for, given what the tools list."""

import io
import json
from contextlib import nullcontext
from hashlib import sha256
from pathlib import Path

import pytest

from albumzip import AlbumzipError
from albumzip.backup.borg import Borg
from albumzip.backup.latest import latest_snapshot
from albumzip.backup.restic import Restic
from albumzip.reports import Report

HOME, CARD = Path("/home/me/Photos"), Path("/media/card/Photos")


@pytest.fixture(autouse=True)
def _on_the_laptop(monkeypatch):
    monkeypatch.setattr("shutil.which", lambda name: name)
    monkeypatch.setattr("socket.gethostname", lambda: "laptop")
    monkeypatch.delenv("RESTIC_HOST", raising=False)


def choose(kind, *snapshots):
    """The number of the snapshot chosen among pairs of host and fields, and the warnings."""
    tool, report = kind([]), Report()
    rows = [
        {"id": str(n), "hostname": host, "time": f"2026-01-{n + 1:02}T10:00:00", **fields}
        for n, (host, fields) in enumerate(snapshots)
    ]
    listing = rows
    if kind is Borg:
        rows = [{**row, "name": f"{row['name']}-{row['time']}"} for row in rows]
        listing = {"archives": rows}
    tool._running = lambda *_: nullcontext(io.StringIO(json.dumps(listing)))
    names = [row["name" if kind is Borg else "id"] for row in rows]
    return names.index(latest_snapshot(tool, report)), " ".join(p.message for p in report.warnings)


def of(folder):
    """The fields of a folder's snapshot. For restic, all folders share one staging archive."""
    name = Restic([])._new_name(folder)
    return {"name": name, "tags": ["albumzip", name], "paths": ["/var/staging"]}


def untagged(folder, mode="exact"):
    digest = sha256(bytes(folder)).hexdigest()[:12]
    path = f"/home/me/.cache/albumzip/staging/{folder.name}-{mode}-{digest}"
    return {"tags": ["albumzip"], "paths": [path]}


@pytest.mark.parametrize("kind", [Restic, Borg])
class TestEitherTool:
    def test_a_newer_snapshot_of_another_host_is_passed_over(self, kind):
        hosts = "laptop", "laptop", "desktop"
        number, warning = choose(kind, *((host, of(HOME)) for host in hosts))
        assert number == 1 and "on desktop, 2026-01-03" in warning

    def test_a_new_machine_gets_the_only_folder_and_hears_whose_it_is(self, kind):
        number, warning = choose(kind, ("lost", of(HOME)), ("lost", of(HOME)))
        assert number == 1 and "on lost" in warning

    def test_a_new_machine_must_choose_between_hosts(self, kind):
        with pytest.raises(AlbumzipError, match=r"--restore SNAPSHOT.*on desktop.*on lost"):
            choose(kind, ("lost", of(HOME)), ("desktop", of(HOME)))

    def test_two_folders_of_one_name_are_not_chosen_between(self, kind):
        with pytest.raises(AlbumzipError, match="ambiguous"):
            choose(kind, ("laptop", of(HOME)), ("laptop", of(CARD)))

    def test_a_long_list_of_hosts_is_cut_short(self, kind):
        with pytest.raises(AlbumzipError, match=r"on box11,.*and 2 more$"):
            choose(kind, *((f"box{n}", of(HOME)) for n in range(12)))


def test_restic_snapshots_without_a_folders_tag_join_their_folder():
    named = {"tags": ["albumzip"], "paths": ["/var/staging"]}
    earlier = [("laptop", each) for each in (untagged(HOME), untagged(HOME, "q72.5"))]
    assert choose(Restic, *earlier) == (1, "")
    assert choose(Restic, ("laptop", named)) == (0, "")
    assert choose(Restic, *earlier, ("laptop", named), ("laptop", of(HOME))) == (3, "")
    with pytest.raises(AlbumzipError, match="ambiguous"):
        choose(Restic, *earlier, ("laptop", untagged(CARD)))


def test_borg_names_without_a_digest_join_their_own_hosts_folder(monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "laptop.example.org")
    plain = {"name": "albumzip-Photos"}
    assert choose(Borg, ("laptop", plain), ("laptop", of(HOME)), ("desktop", of(CARD)))[0] == 1


@pytest.mark.parametrize("words", ["--host nas", "--host=nas", "-H nas", "-Hnas", "-H a -H=nas"])
def test_restics_own_option_says_which_host_is_meant(words, monkeypatch):
    monkeypatch.setenv("RESTIC_HOST", "other")
    assert Restic(["-r", "repo", *words.split()]).host == "nas"
