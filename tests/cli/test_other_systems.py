"""The command line under another locale, and on faked Windows and macOS."""

import importlib.machinery
import io
import os
import sys
from unittest.mock import Mock

import pytest

from albumzip import cli as command_line
from albumzip import system
from albumzip.backup.annex import Remote
from tests import photos

ASCII = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}


def test_accents_in_a_locale_that_is_not_utf8(cli, library):
    kept = {"été/à.txt": b"kept"}
    photos.write_tree(library.source, {**kept, "cafe\u0301/a": b"1", "xéy": b"2"})
    own = {"skip": "café\nx?y\n", "pé.toml": 'extends = "mé"'}
    photos.write_tree(library.root, {name: text.encode() for name, text in own.items()})
    profile = {"albumzip/profiles/mé.toml": b"threshold = 77"}
    photos.write_tree(library.root / "config", profile)
    env = os.environ | ASCII | {"XDG_CONFIG_HOME": str(library.root / "config")}
    cli("pack", library.source, "--exclude-from", "skip", "--profile", "pé.toml", env=env)
    assert library.extracted() == kept
    settings = library.pack().settings
    assert (list(settings.exclude), settings.quality) == (["café", "x?y"], 77)


def test_windows_expands_the_home_folder_and_no_pattern(monkeypatch):
    calls = []
    monkeypatch.setattr(command_line, "app", lambda given, **how: calls.append((given, how)))
    monkeypatch.setattr(command_line.output, "prepare_streams", lambda: None)
    monkeypatch.setattr(command_line, "logging", Mock())
    monkeypatch.setattr(sys, "argv", ["albumzip", "remove", "~/a", "*", "~*"])
    monkeypatch.setenv("HOME", "/home/me")
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        command_line.main()
    ((given, how),) = calls
    assert given == ["remove", "/home/me/a", "*", "~*"] and how["windows_expand_args"] is False


@pytest.mark.parametrize(("platform", "reply"), [("win32", b"COST 150"), ("linux", b"UNSUPPORTED")])
def test_annex_requests_that_end_in_crlf(monkeypatch, platform, reply):
    replies = io.BytesIO()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", platform)
        Remote(io.BytesIO(b"GETCOST\r\n"), replies).serve()
    assert reply in replies.getvalue() and b"\r" not in replies.getvalue()


def test_macos_hides_the_clash_of_libraries_and_nothing_else(monkeypatch, capfd):
    import av

    def load(*_):
        os.write(2, b"objc[7]: Class AVFFrameReceiver is implemented in both a and b.\nother\n")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "meta_path", [])
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(importlib.machinery.ExtensionFileLoader, "create_module", load)
        system.hide_library_clash()
        spec = sys.meta_path[0].find_spec("av._core", av.__path__)
        spec.loader.create_module(spec)
    os.write(2, b"later\n")
    assert capfd.readouterr().err == "other\nlater\n"
