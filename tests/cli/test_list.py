import json
import os
import subprocess
import sys

import pytest

import albumzip


def test_json(samples, cli):
    rows = json.loads(cli("list", samples, "--json").stdout)
    assert rows == [vars(info) for info in albumzip.open_archive(samples).files()]
    assert {"path", "method", "parent", "original_bytes", "stored_bytes", "score"} <= rows[0].keys()
    assert {row["parent"] for row in rows} - {None} < {row["path"] for row in rows}


def test_table_and_tree_show_every_file_once(samples, cli):
    table, tree = (cli("list", samples, *flag).stdout for flag in ([], ["--tree"]))
    for info in albumzip.open_archive(samples).files():
        assert table.count(info.path) == tree.count(info.path) == 1
        assert (f"── {info.path}" in tree) == bool(info.parent)


def test_names_cannot_drive_the_terminal(library, cli):
    name = os.fsdecode(b"\x1b[2J[red]\xff\n.txt")
    library.pack({name: b"1"})
    assert "\\x1b[2J[red]\\xff\\n.txt" in cli("list", library.path).stdout
    assert json.loads(cli("list", library.path, "--json").stdout)[0]["path"] == name


@pytest.mark.parametrize("command", ["--help", "list"])
def test_starts_without_the_heavy_libraries(samples, command):
    arguments = [sys.executable, "-X", "importtime", "-m", "albumzip", command, samples]
    log = subprocess.run(arguments, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "av", "cv2", "numba", "sklearn", "PIL"}


@pytest.mark.parametrize(
    ("path", "message"), [("absent", "No such file"), (".", "not an albumzip")]
)
def test_no_archive(cli, path, message):
    assert message in cli("list", path, status=2).stderr
