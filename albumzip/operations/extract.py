"""Writing the files of an archive into a folder."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import unescape_path
from albumzip.archive.history import Version
from albumzip.archive.parallel import read_versions
from albumzip.archive.photo import LossyPhoto
from albumzip.archive.reader import FileReader
from albumzip.disk.target import Target
from albumzip.errors import AlbumzipError, DamageError, cause
from albumzip.operations.extract_room import require_room_to_extract
from albumzip.operations.occupants import Occupants
from albumzip.reports import ExtractReport, Problem, Progress
from albumzip.settings import Format


def extract(
    catalog: Catalog,
    names: Mapping[Version, str],
    target: Target,
    report: ExtractReport,
    format: Format,
    jobs: int | None,
    progress: Progress,
    prefix: str = "",
) -> None:
    """Write each version into the target, under `prefix` and the name that `names` gives it.

    Folders come first and links last, so that no link can stand in the way of a file. If the
    files plainly do not fit, AlbumzipError is raised before any is written.
    """
    require_room_to_extract(catalog, names, target, format, prefix)
    versions = list(names)
    unconverted: list[str] = []
    occupants = Occupants(catalog, target, {prefix + name for name in names.values()})

    def name(version: Version) -> str:
        return prefix + names[version]

    def write(version: Version, reader: FileReader) -> None:
        best, usual = catalog.best(version.entry.content), name(version)
        lossy = best.content.lossy if best else None
        converts = lossy and not lossy.is_whole_file and format != Format.ORIGINAL
        suffix = f".{format}" if converts else ""
        if not (path := occupants.free_name(version, usual, suffix)):
            return
        file = reader.rebuild(version.entry.content or "")
        converted = _converted(file.photo, format) if file.photo else None
        if converts and file.photo and not converted:
            unconverted.append(usual)
        if (actual := f".{format}" if converted else "") != suffix:
            path = occupants.free_name(version, usual, actual)
        if not path:
            return
        target.write(path, [converted] if converted else file.pieces, version.entry)
        if path != usual + actual:
            message = f"another file has this name in the folder; written as {path}"
            report.warnings.append(Problem(usual + actual, message))
        if file.degraded:
            raise DamageError(f"{file.degraded}; written from an earlier, lossier copy")

    def attempt(version: Version, action: Callable[[Version], None]) -> None:
        try:
            action(version)
        except (AlbumzipError, OSError) as error:
            report.failures.append(Problem(version.path, cause(error)))

    def link(version: Version) -> None:
        if not target.keeps(name(version)):
            target.link(name(version), unescape_path(version.entry.link or ""), version.entry)

    folders = [version for version in versions if version.entry.is_folder]
    for version in folders:
        attempt(version, lambda version: target.make_folder(prefix + version.path))
    for version in versions:
        with suppress(AlbumzipError, OSError):  # reported with the file
            target.make_parent(name(version))
    files = [version for version in versions if version.entry.content]
    report.failures += read_versions(catalog, files, write, jobs, progress)
    for version in versions:
        if version.entry.link is not None:
            attempt(version, link)
    for version in reversed(folders):
        target.finish_folder(prefix + version.path, version.entry)
    report.warnings += [*occupants.warnings(), *_worse_copies(catalog, names)]
    if unconverted:
        message = f"photos that a HEIC would not hold whole are JPEGs ({len(unconverted)})"
        report.warnings.append(Problem(min(unconverted), message))


def _worse_copies(catalog: Catalog, names: Mapping[Version, str]) -> Iterator[Problem]:
    """Warn of each damaged or lesser copy that gets the plain name, as happens in a snapshot."""
    for version, name in names.items():
        if name == version.path and (better := catalog.history[name][version.number - 1].better):
            message = f"this is a damaged or lesser copy; version {better.number} is better"
            yield Problem(name, f"{message}, and is in another snapshot")


def stream(catalog: Catalog, version: Version, format: Format, threads: int) -> Iterator[bytes]:
    """Yield the bytes of one file. A large file may raise DamageError after some of them."""
    try:
        file = FileReader(catalog, threads=threads).rebuild(version.entry.content or "").at_best()
        if format == Format.ORIGINAL:
            yield from file.pieces
        elif file.photo and (converted := _converted(file.photo, format)):
            yield converted
        else:
            raise AlbumzipError(f"it has no form as {format}; leave --format out")
    except AlbumzipError as error:
        kind = DamageError if isinstance(error, DamageError) else AlbumzipError
        raise kind(f"{version.path}: {error}") from error


def _converted(photo: LossyPhoto, format: Format) -> bytes | None:
    """The photo as a PNG or HEIC. None for the original format, or if no HEIC can hold it."""
    if format == Format.ORIGINAL:
        return None
    return photo.png() if format == Format.PNG else photo.heic()
