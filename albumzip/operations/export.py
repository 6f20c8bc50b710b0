"""Exporting an archive as standard HEVC streams and ordinary files, which need no albumzip."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from albumzip.archive.catalog import Catalog
from albumzip.archive.decoder import Decoder
from albumzip.archive.history import Version
from albumzip.archive.naming import names_of
from albumzip.archive.packreader import StoredContent
from albumzip.archive.reader import FileReader
from albumzip.codec.chain import reference_of
from albumzip.codec.hevc.picture import HevcPicture
from albumzip.codec.hevc.stream import Member, join
from albumzip.codec.stored import StoredPicture
from albumzip.disk.target import Target
from albumzip.errors import AlbumzipError, DamageError, cause
from albumzip.operations.extract import extract
from albumzip.operations.extract_room import require_room_to_export
from albumzip.photo.planes import Planes
from albumzip.reports import ExtractReport, Problem, Progress, no_progress
from albumzip.settings import Format


@dataclass
class _Shot:
    """One picture, and the files that have it as their image.

    `ancestry` holds the numbers of the pack's pictures from the root of the tree down to this one.
    """

    stored: StoredContent
    ancestry: tuple[int, ...]
    versions: list[Version] = field(default_factory=list)


@dataclass(frozen=True)
class _Checked:
    """A shot that decoded correctly, with its coded picture and its JPEG's metadata."""

    shot: _Shot
    picture: StoredPicture
    metadata: bytes


def export(catalog: Catalog, target: Target, report: ExtractReport, progress: Progress) -> None:
    """Write each tree of pictures as HEVC streams with JSON maps, and other files under files/."""
    shots: dict[StoredContent, _Shot] = {}
    others = []
    for version in catalog.select(every=True):
        stored = catalog.best(version.entry.content)
        if stored and (picture := stored.content.picture):
            shot = shots.setdefault(stored, _Shot(stored, stored.pack.ancestry(picture.number)))
            shot.versions.append(version)
        elif not version.entry.is_folder:
            others.append(version)
    names, streams = names_of(others), sum(stored.stored_size for stored in shots)
    require_room_to_export(catalog, names, target, "files/", streams)
    trees = defaultdict(list)
    for shot in shots.values():
        trees[shot.stored.pack, shot.ancestry[0]].append(shot)
    total, done, number = sum(stored.content.size for stored in shots), 0, 0
    for tree in trees.values():
        for stream in _streams(catalog, tree, report):
            number += 1
            try:
                _write(catalog, target, f"group-{number:04}", stream)
            except (AlbumzipError, OSError) as error:
                versions = [version for each in stream for version in each.shot.versions]
                report.failures += [Problem(version.path, cause(error)) for version in versions]
        done += sum(shot.stored.content.size for shot in tree)
        progress(done, total)
    extract(catalog, names, target, report, Format.ORIGINAL, None, no_progress, "files/")


def _streams(
    catalog: Catalog, tree: list[_Shot], report: ExtractReport
) -> Iterator[list[_Checked]]:
    """The tree's sound pictures in breadth-first order, split where their sizes differ."""
    reader = FileReader(catalog)
    streams = defaultdict(list)
    for shot in sorted(tree, key=lambda shot: shot.ancestry):
        try:
            _, photo = reader.decode(shot.stored)
            assert photo
            picture = shot.stored.pack.picture(shot.ancestry[-1])
            sequence = HevcPicture.parse(picture.data).sequence
            streams[sequence.chroma, photo.form().padded_size].append(
                _Checked(shot, picture, photo.metadata.data)
            )
        except DamageError as error:
            report.failures += [Problem(version.path, str(error)) for version in shot.versions]
    for stream in streams.values():
        yield sorted(stream, key=lambda each: len(each.shot.ancestry))


def _reference(reader: FileReader, checked: _Checked) -> Planes:
    """The planes that a P picture is predicted from."""
    parent = reader.apply(checked.shot.stored, Decoder.parent_planes)
    reference = reference_of(checked.picture, parent)
    assert reference
    return reference


def _write(catalog: Catalog, target: Target, name: str, stream: list[_Checked]) -> None:
    """Write a stream as NAME.hevc, its map as NAME.json, and its metadata files under NAME/."""
    positions = {each.shot.ancestry: at for at, each in enumerate(stream)}
    reader = FileReader(catalog)
    members, pictures = [], []
    for at, each in enumerate(stream):
        parent = positions.get(each.shot.ancestry[:-1])
        picture = HevcPicture.parse(each.picture.data)
        reference = partial(_reference, reader, each)
        members.append(Member(picture, None if each.picture.alignment else parent, reference))
        facts = each.shot.stored.content.lossy
        assert facts
        files = [
            {"path": version.path, "version": version.number, "mtime_ns": version.entry.mtime_ns}
            for version in each.shot.versions
        ]
        pictures.append(
            {
                "frame": at,
                "path": files[0]["path"],
                "type": "I" if picture.is_intra else "P",
                "parent": parent,
                "width": facts.width,
                "height": facts.height,
                "metadata": f"{name}/{at}.metadata",
                "files": files,
            }
        )
    chroma = members[0].picture.sequence.chroma
    index = {"stream": f"{name}.hevc", "pixel_format": f"yuvj{chroma}p", "pictures": pictures}
    # Group numbers shift as an archive grows, so an older export must not be mixed in.
    if target.keeps(f"{name}.hevc") or target.keeps(f"{name}.json"):
        raise AlbumzipError(f"not exported, because {name} is there already")
    target.write(f"{name}.hevc", join(members))
    target.write(f"{name}.json", [json.dumps(index, indent=2).encode(), b"\n"])
    for at, each in enumerate(stream):
        target.write(f"{name}/{at}.metadata", [each.metadata])
