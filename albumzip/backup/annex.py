"""git-annex-remote-albumzip: git-annex's external special remote protocol, on standard streams."""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from albumzip.backup.keystore import KeyStore
from albumzip.disk.names import printable
from albumzip.errors import AlbumzipError, located
from albumzip.system import hide_library_clash

_COST = 150  # between git-annex's costs for a local and for a network remote
_FIXED_REPLIES = {
    "EXTENSIONS": ["EXTENSIONS "],
    "LISTCONFIGS": ["CONFIG directory the folder to store the keys in", "CONFIGEND"],
    "GETCOST": [f"COST {_COST}"],
    "GETAVAILABILITY": ["AVAILABILITY LOCAL"],
}


class Remote:
    """The remote's side of the protocol, which answers git-annex's requests from a KeyStore."""

    def __init__(self, requests: BinaryIO, replies: BinaryIO) -> None:
        self._requests, self._replies = requests, replies
        self._prepared: KeyStore | None = None

    def serve(self) -> None:
        """Answer requests until git-annex closes the stream or reports an error."""
        self._send("VERSION 1")  # version 2 differs only for exports
        while (line := self._receive()) is not None and not line.startswith("ERROR"):
            self._answer(line)

    def _answer(self, line: str) -> None:
        match line.split(" ", 3):
            case [request, *_] if request in _FIXED_REPLIES:
                self._send(*_FIXED_REPLIES[request])
            case ["INITREMOTE"]:
                self._attempt("INITREMOTE", "", self._initialize)
            case ["PREPARE"]:
                self._attempt("PREPARE", "", lambda: self._store().sweep())
            case ["TRANSFER", "STORE" | "RETRIEVE" as direction, key, file]:
                self._attempt(
                    "TRANSFER", f" {direction} {key}", lambda: self._transfer(direction, key, file)
                )
            case ["REMOVE", key]:
                self._attempt("REMOVE", f" {key}", lambda: self._store().remove(key))
            case ["CHECKPRESENT", key]:
                self._check(key)
            case ["GETINFO"]:
                directory = printable(self._directory())
                self._send("INFOFIELD directory", f"INFOVALUE {directory}", "INFOEND")
            case _:
                self._send("UNSUPPORTED-REQUEST")

    def _initialize(self) -> None:
        """Create the remote's folder, unless it was set up before and its drive may be missing."""
        if not (directory := self._directory()):
            raise AlbumzipError("give directory=DIR")
        root = Path(os.path.abspath(os.path.expanduser(directory)))
        store = KeyStore(root)
        if not store.is_available() and self._was_set_up():
            raise AlbumzipError(
                f"{root}: not an albumzip remote; is its drive mounted? "
                f"To start it anew and empty, create the file {store.marker}"
            )
        store.create()
        self._send(f"SETCONFIG directory {root}")

    def _was_set_up(self) -> bool:
        """Whether git-annex's log already has this remote.

        The log is the only sign, because enableremote sends the same request as initremote.
        """
        uuid, git_dir = self._ask("GETUUID"), Path(self._ask("GETGITDIR"))
        command = ["git", f"--git-dir={git_dir}", "cat-file", "-p", "git-annex:remote.log"]
        logs = [subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).stdout]
        logs += [path.read_bytes() for path in git_dir.glob("annex/journal*/remote.log")]
        return bool(uuid) and any(os.fsencode(uuid) in log for log in logs)

    def _transfer(self, direction: str, key: str, file: str) -> None:
        store = self._store()
        action = store.store if direction == "STORE" else store.retrieve
        action(key, Path(file), lambda done: self._send(f"PROGRESS {done}"))

    def _check(self, key: str) -> None:
        """Answer CHECKPRESENT: the key is present, absent, or cannot be checked."""
        try:
            self._send(f"CHECKPRESENT-{'SUCCESS' if self._store().has(key) else 'FAILURE'} {key}")
        except (AlbumzipError, OSError) as error:
            self._send(f"CHECKPRESENT-UNKNOWN {key} {printable(located(error))}")

    def _attempt(self, request: str, echoed: str, action: Callable[[], None]) -> None:
        """Run the action, and reply with the request's SUCCESS or FAILURE.

        `echoed` holds the request's arguments that the reply must repeat, after a space.
        """
        try:
            action()
        except (AlbumzipError, OSError, MemoryError) as error:
            self._send(f"{request}-FAILURE{echoed} {printable(located(error))}")
        else:
            self._send(f"{request}-SUCCESS{echoed}")

    def _store(self) -> KeyStore:
        """The key store in the configured directory.

        The first use checks that its drive is there.
        """
        if not self._prepared:
            store = KeyStore(Path(self._directory()))
            store.require_available()
            self._prepared = store
        return self._prepared

    def _directory(self) -> str:
        """Ask git-annex for the remote's `directory` setting."""
        return self._ask("GETCONFIG directory")

    def _ask(self, question: str) -> str:
        """Send a question to git-annex, and return the value in its reply."""
        self._send(question)
        return (self._receive() or "").partition(" ")[2]

    def _receive(self) -> str | None:
        """The next line from git-annex, or None at the end of the stream."""
        line = self._requests.readline()
        if sys.platform == "win32":  # elsewhere, a file's name may end in a carriage return
            line = line.replace(b"\r\n", b"\n")
        return os.fsdecode(line.removesuffix(b"\n")) if line else None

    def _send(self, *lines: str) -> None:
        self._replies.write(b"".join(os.fsencode(line) + b"\n" for line in lines))
        self._replies.flush()


def main() -> None:
    if sys.stdin.isatty() or len(sys.argv) > 1:
        sys.exit(
            "git-annex runs this program. Set it up with:\n  git annex initremote NAME "
            "type=external externaltype=albumzip encryption=none directory=DIR"
        )
    hide_library_clash()
    replies = os.fdopen(os.dup(1), "wb", buffering=0)  # binary, so no CRLF on Windows
    os.dup2(2, 1)  # nothing that a codec prints may pass for a reply
    try:
        Remote(sys.stdin.buffer, replies).serve()
    except (KeyboardInterrupt, BrokenPipeError):
        sys.exit(1)
