"""The kit: the files by which an archive explains itself to someone who has no albumzip.

It consists of a README, the documents of the format, and the plain reader with the learned coder's
starting weights. albumzip itself never reads an archive's kit, so its loss is no damage.
"""

from contextlib import suppress
from functools import cache
from pathlib import Path

from albumzip.archive.hashing import sha256
from albumzip.disk.names import is_safe
from albumzip.disk.sync import scratch_file

_README = "README.txt"
_LIST = "reader/kit.sha256"  # tells a later release which files are the kit's, as sha256sum would
_FOLDERS = "docs", "reader"
_DOCUMENTS = "coder.md", "format.md", "limits.md", "raster.md"
_LARGEST = 1 << 20  # no file of any kit has more bytes


def refresh_kit(root: Path) -> None:
    """Bring the kit in a folder up to date, as far as the drive allows.

    Only files that differ are written, and each appears whole. They are not synced, because the
    next writer mends whatever a loss of power leaves.
    """
    with suppress(OSError):
        files = _kit_files()
        _remove_outdated(root, files)
        for name, data in files.items():
            with suppress(OSError):
                _refresh(root, name, data)


@cache
def _kit_files() -> dict[str, bytes]:
    """The bytes of each file by its path in an archive. The list of the others comes last."""
    here = Path(__file__).resolve().parent
    # A wheel has the documents and the reader inside the package, and a checkout beside it.
    source = here / "kit_files" if (here / "kit_files").is_dir() else here.parents[1]
    paths = {
        _README: here / "kit_readme.txt",
        **{f"docs/{name}": source / "docs" / name for name in _DOCUMENTS},
        **{f"reader/{path.name}": path for path in sorted(source.glob("reader/*.py"))},
        "reader/weights-1.bin": here.parent / "codec" / "learned" / "weights-1.bin",
    }
    files = {name: path.read_bytes() for name, path in paths.items()}
    listing = "".join(f"{sha256(data)}  {name}\n" for name, data in files.items())
    return files | {_LIST: listing.encode()}


def _refresh(root: Path, name: str, data: bytes) -> None:
    path = root / name
    if _is_behind_link(root, name) or (old := _read(path)) == data:
        return
    if name == _README and not _is_our_readme(old, data):
        return
    path.parent.mkdir(exist_ok=True)
    with scratch_file(root) as temporary:  # the next writer clears the root of what a crash leaves
        temporary.write_bytes(data)
        temporary.replace(path)


def _remove_outdated(root: Path, files: dict[str, bytes]) -> None:
    """Delete the files that an earlier kit listed and this one lacks, unless they were changed."""
    for line in _read(root / _LIST).decode(errors="replace").splitlines():
        listed_hash, _, name = line.partition("  ")
        is_outdated = name not in files and is_safe(name) and Path(name).parent.name in _FOLDERS
        if is_outdated and len(Path(name).parts) == 2 and not _is_behind_link(root, name):
            with suppress(OSError):
                if sha256(_read(root / name)) == listed_hash:
                    (root / name).unlink()


def _is_our_readme(old: bytes, new: bytes) -> bool:
    """Whether a README is the kit's, even if damaged, and not a note that the user wrote."""
    title = new.splitlines()[0]
    return old.startswith(title) or len(old) == len(new) or not old.strip(b"\0")


def _is_behind_link(root: Path, name: str) -> bool:
    """Whether a file or its folder is a symbolic link, which may lead out of the archive."""
    return any((root / part).is_symlink() for part in (name, name.partition("/")[0]))


def _read(path: Path) -> bytes:
    """The start of a file, or nothing if it is absent."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(_LARGEST)
