"""restic as a backup tool."""

import json
import os
import re
import socket
import tempfile
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, ClassVar

from albumzip.backup.tools import LABEL, Backup, Tool, last_two, origin_name, picked

_VALUE_OPTIONS = """-r --repo --repository-file -p --password-file --password-command --key-hint
-o --option --cacert --tls-client-cert --cache-dir --retry-lock --limit-download --limit-upload
--http-user-agent --stuck-request-timeout"""
_SWITCHES = "--no-cache --insecure-tls --insecure-no-password"
_VERBOSE = re.compile(r"--verbose|-[a-zA-Z]*v")
_ORIGIN_TAG = re.compile(rf"{LABEL}-(.*-[0-9a-f]{{8}})")
_DEFAULT_STAGING = re.compile(r".*[/\\]staging[/\\](.*)-(?:exact|q[\d.]+)-([0-9a-f]{12})")


class Restic(Tool):
    """Runs restic. Snapshots are tagged with albumzip's label and with their folder."""

    program = "restic"
    _access_options: ClassVar = dict.fromkeys(_VALUE_OPTIONS.split(), True) | dict.fromkeys(
        _SWITCHES.split(), False
    )
    _warning_statuses = (3,)

    @property
    def host(self) -> str:
        """The host name: the user's --host, or else RESTIC_HOST, or else this machine's.

        The name is always passed to restic, because older versions ignore RESTIC_HOST.
        """
        if words := picked(self._arguments, {"-H": True, "--host": True}):
            return re.sub(r"^(--host=|-H=?)", "", words[-1])
        return os.environ.get("RESTIC_HOST") or socket.gethostname()

    def _create(self, staging: Path, name: str) -> None:
        self._started = datetime.now(UTC)
        self._run("backup", "--tag", LABEL, "--tag", name, "--host", self.host, "--", str(staging))

    def _contents(self, staging: Path, name: str) -> tuple[str, dict[str, int]]:
        which = "--tag", LABEL, "--path", str(staging), "--host", self.host, "latest"
        with self._running("ls", "--json", *which, access_only=True) as output:
            snapshot, *nodes = map(json.loads, output)
            is_new = datetime.fromisoformat(snapshot["time"]) >= self._started
            sizes = {last_two(node["path"]): node.get("size", 0) for node in nodes}
        return snapshot["id"] if is_new else "", sizes

    def _set_aside(self, name: str) -> None:
        self._run(
            "tag",
            "--quiet",
            "--remove",
            LABEL,
            "--add",
            f"incomplete-{LABEL}",
            name,
            access_only=True,
        )

    def snapshots(self) -> list[Backup]:
        with self._running("snapshots", "--json") as output:
            ours = [each for each in json.load(output) or [] if LABEL in (each.get("tags") or [])]
            ours.sort(key=lambda each: datetime.fromisoformat(each["time"]))
            places = [(each.get("hostname", ""), each["paths"][0]) for each in ours]
            origins = [_origin(each) for each in ours]
            # A snapshot that does not name its folder belongs to the last that used its staging.
            last = {place: origin for place, origin in zip(places, origins, strict=True) if origin}
            found = [
                Backup(
                    each["id"][:8],
                    origin or last.get((host, path), path),
                    host,
                    datetime.fromisoformat(each["time"]),
                )
                for each, (host, path), origin in zip(ours, places, origins, strict=True)
            ]
        return found

    def fetch(self, snapshot: str, wanted: Sequence[str], into: Path) -> None:
        with tempfile.TemporaryDirectory(dir=into.parent) as scratch:
            patterns = [f"--include={name}" for name in wanted]
            # restic refuses --quiet together with --verbose.
            quiet = [] if any(map(_VERBOSE.match, self._arguments)) else ["--quiet"]
            self._run("restore", *quiet, "--target", scratch, *patterns, "--", snapshot)
            for path in Path(scratch).rglob("*"):
                if path.is_file() and not path.is_symlink():
                    path.replace(into / path.name)


def _origin(snapshot: dict[str, Any]) -> str | None:
    """The source folder of a snapshot, from its tag or its default staging archive's path."""
    for tag in snapshot["tags"]:
        if match := _ORIGIN_TAG.fullmatch(tag):
            return match[1]
    match = _DEFAULT_STAGING.fullmatch(snapshot["paths"][0])
    return origin_name(match[1], match[2]) if match else None
