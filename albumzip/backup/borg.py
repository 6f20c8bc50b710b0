"""borg 1.2 and 1.4 as a backup tool."""

import json
import re
import shutil
import socket
import tarfile
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import ClassVar

from albumzip.backup.tools import LABEL, Backup, Tool, last_two

_VALUE_OPTIONS = "--remote-path --rsh --lock-wait --umask"


class Borg(Tool):
    """Runs borg. A snapshot is a borg archive that is named after the folder and the time."""

    program = "borg"
    _access_options: ClassVar = dict.fromkeys(_VALUE_OPTIONS.split(), True)
    _warning_statuses = (1, *range(100, 128))  # the range is for BORG_EXIT_CODES=modern

    @property
    def host(self) -> str:
        return socket.gethostname().partition(".")[0]

    def _new_name(self, source: Path) -> str:
        return f"{super()._new_name(source)}-{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%f}"

    def _create(self, staging: Path, name: str) -> None:
        self._run("create", f"::{name}", str(staging))

    def _contents(self, staging: Path, name: str) -> tuple[str, dict[str, int]]:
        with self._running("list", "--json-lines", f"::{name}", access_only=True) as output:
            sizes = {last_two(item["path"]): item["size"] for item in map(json.loads, output)}
        return name, sizes

    def _set_aside(self, name: str) -> None:
        self._run("rename", f"::{name}", f"incomplete-{name}", access_only=True)

    def snapshots(self) -> list[Backup]:
        which = "--glob-archives", f"{LABEL}-*"
        # With --json, the keys of --format are added to the output.
        with self._running("list", "--json", "--format", "{hostname}", *which) as output:
            found = [
                Backup(
                    each["name"],
                    re.sub(r"-\d{4}-\d\d-\d\dT.*", "", each["name"]).removeprefix(f"{LABEL}-"),
                    each["hostname"],
                    datetime.fromisoformat(each["time"]),
                )
                for each in json.load(output)["archives"]
                if not re.search(r"\.checkpoint(\.\d+)?$", each["name"])
            ]
        # A name without a digest belongs to its host's newest folder that it fits.
        fuller = {
            (each.host, each.origin[:-9]): each.origin
            for each in found
            if re.search(r"-[0-9a-f]{8}$", each.origin)
        }
        return [replace(s, origin=fuller.get((s.host, s.origin), s.origin)) for s in found]

    def fetch(self, snapshot: str, wanted: Sequence[str], into: Path) -> None:
        """Fetch the files as a tar stream.

        `borg extract` would write only into its current folder.
        """
        choices = "|".join(re.escape(name).replace(r"\*", "[^/]+") for name in wanted)
        literal = snapshot.replace("{", "{{").replace("}", "}}")
        with (
            self._running("export-tar", f"::{literal}", "-", f"re:(^|/)({choices})$") as output,
            tarfile.open(fileobj=output, mode="r|") as stream,
        ):
            for member in stream:
                if member.isfile() and (data := stream.extractfile(member)):
                    with (into / PurePosixPath(member.name).name).open("wb") as file:
                        shutil.copyfileobj(data, file)
