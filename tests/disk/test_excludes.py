import itertools
import json
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from albumzip.disk import scan
from albumzip.disk.excludes import Excludes
from albumzip.errors import AlbumzipError
from albumzip.reports import Report
from tests import photos

FOLDERS = ["/".join(names) + "/" for n in (1, 2) for names in itertools.product("ab", repeat=n)]
TREE = {folder + name: b"" for folder in ["", *FOLDERS] for name in ("x.jpg", "y.mov")}
PATTERNS = "a a/ * */ ** /a a/* a/** a/**/ a/**/b **/a *.jpg a/b/ /* a/*/ b/x.jpg [xy].mov #a"


@settings(max_examples=60)
@given(
    st.lists(st.tuples(st.sampled_from(["", "!"]), st.sampled_from(PATTERNS.split())), max_size=4)
)
def test_the_rules_are_gits(tmp_path, program, rules):
    source, patterns = photos.write_tree(tmp_path / "source", TREE), list(map("".join, rules))
    git = [program("git"), f"--git-dir={tmp_path}/git", f"--work-tree={source}"]
    subprocess.run([*git, "init", "-q"], check=True)
    (tmp_path / "rules").write_text("\n".join(patterns) + "\n")
    listing = [*git, "ls-files", "-o", f"--exclude-from={tmp_path}/rules"]
    expected = subprocess.check_output(listing, cwd=source, text=True).split()
    found = scan.scan(source, None, Report(), Excludes(patterns))
    assert sorted(each.path for each in found if each.is_file) == expected


@given(st.text(), st.text(min_size=1))
def test_any_pattern_is_accepted_or_refused(pattern, name):
    try:
        assert Excludes([pattern]).match(name, False) in (True, False)
    except AlbumzipError as error:
        assert "not a valid pattern" in str(error)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_patterns_from_any_editor(library, cli, encoding):
    photos.write_tree(library.source, {"e\u0301.txt": b"1", "a.tmp": b"2", "keep.tmp": b"3"})
    (library.root / "list").write_bytes("é.txt\r\n# mine\r\n\r\n*.tmp \r\n".encode(encoding))
    flags = "--exclude-from", "list", "--exclude", "!keep.tmp", "--dry-run"
    assert cli("pack", "Photos", *flags).stdout == "keep.tmp\n"


@pytest.mark.parametrize("data", [None, "é".encode("latin-1"), "*.tmp".encode("utf-16-le")])
def test_a_file_of_patterns_that_cannot_be_read_stops_the_run(library, cli, data):
    photos.write_tree(library.root, {"list": data} if data else {})
    assert "list: " in cli("pack", "Photos", "--exclude-from", "list", status=2).stderr
    assert not library.path.exists()


def test_shrink_and_estimate_leave_out_too(library, cli):
    photos.write_tree(library.source, {"a": b"1", "@eaDir/b": b"2"})
    cli("shrink", "Photos", "-o", "small", "--exclude", "@eaDir")
    assert [path.name for path in (library.root / "small").iterdir()] == ["a"]
    assert (
        json.loads(cli("estimate", "Photos", "--exclude", "@eaDir", "--json").stdout)["files"] == 1
    )
