"""Running a backup tool.

The tool inherits the user's folder and variables, and prints its own messages.
"""

import os
import re
import shutil
import subprocess
import sys
import tarfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import IO, ClassVar

from albumzip.errors import AlbumzipError
from albumzip.system import encodable

LABEL = "albumzip"  # restic's tag, and the start of borg's names

_DRY_RUN = {"-n", "--dry-run"}


@dataclass(frozen=True)
class Backup:
    """One backup of a folder, as the tool lists it."""

    name: str
    origin: str  # the same for all snapshots of one folder of a host
    host: str
    time: datetime


class _StatusError(AlbumzipError):
    """A command of the tool ended with a status other than 0."""

    def __init__(self, command: str, status: int) -> None:
        super().__init__(f"{command} ended with status {status}")
        self.status = status


class Tool(ABC):
    """A backup program that makes, lists and fetches snapshots of a staging archive.

    A file to fetch is named by its folder and name in the staging archive, as `packs/X.zip`.
    """

    program: str
    _access_options: ClassVar[dict[str, bool]]  # to reach the repository; True if it takes a value
    _warning_statuses: ClassVar[tuple[int, ...]]  # a snapshot was made, but may lack something

    def __init__(self, arguments: Sequence[str], messages: IO[str] = sys.stdout) -> None:
        """`arguments` are the user's options for the tool. `messages` gets what the tool prints."""
        if not shutil.which(self.program):
            raise AlbumzipError(f"{self.program} is not installed, or not on the PATH")
        self._arguments, self._messages = list(arguments), messages

    def snapshot(self, staging: Path, source: Path, needed: Sequence[Path]) -> None:
        """Make a snapshot of the staging archive, and check that it has all the `needed` files.

        The user's options can leave any of them out. Such a snapshot is set aside, and is an error.
        """
        name, failure = self._new_name(source), None
        try:
            self._create(staging, name)
        except _StatusError as error:
            if error.status not in self._warning_statuses:
                raise
            failure = error
        if not _DRY_RUN.isdisjoint(self._arguments):
            return
        name, sizes = self._contents(staging, name)
        lacking = [p for p in needed if sizes.get(last_two(p.as_posix())) != p.stat().st_size]
        if lacking:
            fate = "Delete it, or it will be restored as the latest."
            with suppress(AlbumzipError):
                if name:
                    self._set_aside(name)
                    fate = "It was set aside."
            raise AlbumzipError(
                f"the snapshot lacks {len(lacking)} of the {len(needed)} files of {staging}, and "
                f"cannot be restored. {fate} Do {self.program}'s options exclude "
                "them? To leave photos out, put --exclude before the --"
            )
        if failure:
            raise failure

    @property
    @abstractmethod
    def host(self) -> str:
        """This machine's name, as the tool records it in a snapshot."""

    def _new_name(self, source: Path) -> str:
        """The name of a new snapshot, or its tag if the tool names its snapshots itself."""
        digest = sha256(os.fsencode(source)).hexdigest()
        return f"{LABEL}-{origin_name(source.name, digest)}"

    @abstractmethod
    def _create(self, staging: Path, name: str) -> None:
        """Run the tool's command that makes a snapshot with this name or tag."""

    @abstractmethod
    def _contents(self, staging: Path, name: str) -> tuple[str, dict[str, int]]:
        """The name of the snapshot just made, and the sizes of its files by folder and name.

        The name is "" if the snapshot that was found may be an older one.
        """

    @abstractmethod
    def _set_aside(self, name: str) -> None:
        """Rename or retag a snapshot so that `latest` does not choose it. Nothing is deleted."""

    @abstractmethod
    def snapshots(self) -> list[Backup]:
        """The repository's snapshots that albumzip made, the oldest first."""

    @abstractmethod
    def fetch(self, snapshot: str, wanted: Sequence[str], into: Path) -> None:
        """Put a snapshot's `wanted` files directly into the folder `into`.

        `*` stands for any name.
        """

    @contextmanager
    def _running(
        self, *words: str, capture: bool = True, access_only: bool = False
    ) -> Iterator[IO[bytes]]:
        """Run a command of the tool, and yield its output. A failure raises AlbumzipError.

        `access_only` passes on only those of the user's options that reach the repository, for a
        command that the others were not meant for.
        """
        arguments = (
            picked(self._arguments, self._access_options) if access_only else self._arguments
        )
        command = [self.program, words[0], *arguments, *words[1:]]
        output = subprocess.PIPE if capture else self._messages
        # borg is a Python program, and in an ASCII locale cannot name a snapshot with an accent.
        utf8 = {"PYTHONUTF8": "1"} if sys.getfilesystemencoding() == "ascii" else {}
        command = [encodable(word) for word in command]
        with subprocess.Popen(command, stdout=output, env=os.environ | utf8) as process:
            try:
                yield process.stdout  # type: ignore[misc]
            except (ValueError, KeyError, TypeError, tarfile.TarError) as error:
                process.communicate()
                if not process.returncode:
                    raise AlbumzipError(f"{self.program} {words[0]}: unexpected output") from error
            else:
                process.communicate()
        if process.returncode:
            raise _StatusError(f"{self.program} {words[0]}", process.returncode)

    def _run(self, *words: str, access_only: bool = False) -> None:
        """Run a command of the tool to its end, and let the user see its output."""
        with self._running(*words, capture=False, access_only=access_only):
            pass


def origin_name(folder: str, digest: str) -> str:
    """A folder's name with the hash of its path, which tells folders of one name apart."""
    plain = re.sub(r"[^\w.-]+", "_", folder)[:40]
    return f"{plain}-{digest[:8]}"


def picked(arguments: Sequence[str], known: dict[str, bool]) -> list[str]:
    """The known options among the arguments, with their values.

    `known` says for each option whether it takes a value.
    """
    chosen, rest = [], iter(arguments)
    for word in rest:
        if word in known:
            chosen += [word, *islice(rest, known[word])]
        elif word.partition("=")[0] in known or (word[1:2] != "-" and known.get(word[:2])):
            chosen.append(word)
    return chosen


def last_two(path: str) -> str:
    """A file's folder and name in the staging archive."""
    return "/".join(path.split("/")[-2:])
