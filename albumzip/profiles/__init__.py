"""Profiles: small TOML files, shipped beside this module or kept by the user."""

import difflib
import os
import re
import tomllib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from albumzip.errors import AlbumzipError, cause
from albumzip.folders import user_folder
from albumzip.settings import DEFAULT_QUALITY, Floor, Metric, Profile, Tables, choice
from albumzip.system import encodable, unicode_name
from albumzip.text import byte_count, decoded

_SHIPPED = Path(__file__).parent
_SWITCHES = "strip", "keep_chroma", "progressive", "lossy_heic", "lossy_clips"
_NAME = re.compile(r"\w[\w-]{0,63}")
_ODD_SPACE = re.compile(r"[^\S\r\n]|\u200b")
_PLAIN_QUOTES = str.maketrans("\u201c\u201d\u201e\u2018\u2019", '"""\'\'')
_LARGEST = 1 << 16

_Limit = Annotated[int, Meta(ge=0, le=2**62)]
_Row = Annotated[tuple[Annotated[int, Meta(ge=1, le=255)], ...], Meta(min_length=8, max_length=8)]
_Table = Annotated[tuple[_Row, ...], Meta(min_length=8, max_length=8)]


class _TablesSection(Struct, forbid_unknown_fields=True):
    """The `[tables]` section of a profile: tuned quantization tables, row by row."""

    quality: Annotated[int, Meta(ge=1, le=99)]
    luma: _Table
    chroma: _Table


class _ProfileFile(Struct):
    """The keys of a profile's TOML file. None stands for a key that the file leaves out."""

    extends: str | None = None
    metric: str | None = None
    threshold: float | None = None
    max_bytes: _Limit | None = None
    max_side: _Limit | None = None
    strip: bool | None = None
    keep_chroma: bool | None = None
    progressive: bool | None = None
    lossy_heic: bool | None = None
    lossy_clips: bool | None = None
    tables: _TablesSection | None = None


def resolve(
    quality: float | None,
    profile: str | os.PathLike[str] | None,
    max_bytes: int | None = None,
    max_side: int | None = None,
    strip: bool = False,
    lossy_heic: bool | None = None,
    lossy_clips: bool | None = None,
) -> Profile:
    """The profile that a command's options amount to. Explicit limits override the profile's.

    `max_bytes` without a quality or a profile means that there is no floor.
    """
    if profile is not None:
        if quality is not None:
            raise AlbumzipError("give either a quality or a profile, not both")
        base = load(profile)
    elif quality is None and max_bytes is not None:
        base = Profile(floor=None)
    else:
        base = Profile(Floor(DEFAULT_QUALITY if quality is None else float(quality)))
    return replace(
        base,
        max_bytes=base.max_bytes if max_bytes is None else max_bytes,
        max_side=base.max_side if max_side is None else max_side,
        strip=base.strip or strip,
        lossy_heic=base.lossy_heic if lossy_heic is None else lossy_heic,
        lossy_clips=base.lossy_clips if lossy_clips is None else lossy_clips,
    )


def is_name(text: str) -> bool:
    """Whether text is a plain profile name, as opposed to a path."""
    return bool(_NAME.fullmatch(unicode_name(text)))


def names() -> list[str]:
    """The sorted names of the shipped profiles and the user's own."""
    found = (path.stem for folder in (_SHIPPED, _own_folder()) for path in folder.glob("*.toml"))
    return sorted(set(filter(is_name, found)))


def load(profile: str | os.PathLike[str], within: tuple[Path, ...] = ()) -> Profile:
    """Load a profile by name or path, on top of any profile that it extends.

    `within` has the files that are being loaded and extend this one, so that a circle is noticed.
    """
    path = _locate(profile, within)
    try:
        file = _parse(path)
        within += (path.resolve(),)
        return _applied(file, load(file.extends, within) if file.extends else Profile())
    except (OSError, ValueError, RecursionError, msgspec.ValidationError, AlbumzipError) as error:
        raise AlbumzipError(f"{path}: {cause(error).replace('$.', '')}") from error


def destination(profile: str | os.PathLike[str], overwrite: bool) -> Path:
    """The path at which to save a profile of this name or path.

    Raises AlbumzipError for the name of a shipped profile, and for an existing file unless
    `overwrite` is set.
    """
    named = isinstance(profile, str) and is_name(profile)
    path = _own_folder() / f"{profile}.toml" if named else Path(profile)
    if path.suffix != ".toml":
        raise AlbumzipError(f"{path}: a profile is a plain name, or a path that ends in .toml")
    if named and (_SHIPPED / path.name).exists():
        raise AlbumzipError(f"{profile}: albumzip ships a profile of this name; choose another")
    if not overwrite and os.path.lexists(path):
        raise AlbumzipError(f"{path}: there is a profile of this name already")
    return path


def save(profile: Profile, path: Path) -> None:
    """Write a profile to a TOML file, atomically."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        temporary.write_text(to_toml(profile), "utf-8")
        temporary.replace(path)
    except OSError as error:
        raise AlbumzipError(f"{path}: {cause(error)}") from error


def to_toml(profile: Profile) -> str:
    floor, values = profile.floor or Floor(), asdict(profile)
    lines = [f'metric = "{floor.metric}"', f"threshold = {floor.threshold!r}"]
    for key in ("max_bytes", "max_side", *_SWITCHES):
        if values[key] != getattr(Profile(), key):
            lines.append(f"{key} = {str(values[key]).lower()}")
    if profile.tables:
        lines += ["", "[tables]", f"quality = {profile.tables.quality}"]
        for key in ("luma", "chroma"):
            lines += [f"{key} = [", *(f"    {list(row)}," for row in values["tables"][key]), "]"]
    return "\n".join([*lines, ""])


def _own_folder() -> Path:
    return user_folder("config") / "profiles"


def _locate(profile: str | os.PathLike[str], within: tuple[Path, ...]) -> Path:
    """The file of a profile's name or path, skipping the files in `within`.

    The user's profiles come before the shipped ones. A relative path counts from the file that
    names it, if there is one.
    """
    profile = encodable(profile) if isinstance(profile, str) else profile
    if isinstance(profile, str) and is_name(profile):
        matches = [profile, *(name for name in names() if name.lower() == profile.lower())]
        paths = [f / f"{name}.toml" for name in matches for f in (_own_folder(), _SHIPPED)]
        paths = [path for path in paths if path.exists()]
        if not paths:
            raise AlbumzipError(f"no profile is named {profile}; there are {', '.join(names())}")
    else:
        paths = [(within[-1].parent if within else Path()) / profile]
    for path in paths:
        if "\0" in str(path) or Path(os.path.realpath(path)) not in within:
            return path
    raise AlbumzipError(f"{os.fspath(profile)} extends itself")


def _parse(path: Path) -> _ProfileFile:
    """Read and validate one profile file, without following `extends`."""
    with path.open("rb") as file:
        data = file.read(_LARGEST + 1)
    if len(data) > _LARGEST:
        raise AlbumzipError("too large for a profile")
    try:
        values: dict[str, Any] = _loaded(decoded(data))
    except tomllib.TOMLDecodeError as error:
        raise AlbumzipError(f"not valid TOML: {error}") from None
    keys = _ProfileFile.__struct_fields__
    for key in values.keys() - keys:
        known = difflib.get_close_matches(key.lower(), keys, 1) or keys
        raise AlbumzipError(f"unknown key {key!r}; use {', '.join(known)}")
    values = {key: v.strip() if isinstance(v, str) else v for key, v in values.items()}
    if isinstance(size := values.get("max_bytes"), str):
        values["max_bytes"] = byte_count(size)
    return msgspec.convert(values, _ProfileFile, strict=False)


def _loaded(text: str) -> dict[str, Any]:
    """Parse TOML. If that fails, try again without a word processor's odd spaces and quotes."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(_ODD_SPACE.sub(" ", text).translate(_PLAIN_QUOTES))


def _applied(file: _ProfileFile, base: Profile) -> Profile:
    """The `base` profile, overridden by the keys that a file sets. A limit of 0 lifts the limit."""
    floor = base.floor or Floor()
    metric = choice(Metric, "".join(file.metric.lower().split())) if file.metric else floor.metric
    if file.threshold is None and (metric != floor.metric or not file.extends):
        raise AlbumzipError(f"it needs a threshold for {metric}")
    changes: dict[str, Any] = {}
    for key in _SWITCHES:
        if (value := getattr(file, key)) is not None:
            changes[key] = value
    for key in ("max_bytes", "max_side"):
        if (value := getattr(file, key)) is not None:
            changes[key] = value or None
    if file.tables:
        changes["tables"] = Tables(file.tables.quality, file.tables.luma, file.tables.chroma)
    threshold = floor.threshold if file.threshold is None else file.threshold
    return replace(base, floor=Floor(threshold, metric), **changes)
