"""Comparing what an archive gives back with what the model says. Each check has a name."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import albumzip
from tools.stress import reading
from tools.stress.model import Item, Model
from tools.stress.reading import Found

CHECKS = {
    "ok": "A command on a sound archive succeeds.",
    "readable": "Every version that is listed can be extracted.",
    "kept": "Every file that was packed and not removed comes back.",
    "quality": "A file comes back as well as was asked, and never worse than before.",
    "removed": "Nothing comes back that was removed, or never packed.",
    "latest": "The file that was packed last is in view, under the plain name unless worse.",
    "in_view": "Only an edit takes a photo or a video out of view.",
    "protected": "A rotten or lossier copy does not take a sound file out of view.",
    "snapshots": "Each snapshot holds what its run saw or offloaded before, less what was removed.",
    "verify": "`verify` passes when nothing is damaged.",
    "noticed": "`verify` and `repair` fail while a pack is missing or damaged.",
    "agree": "Copies that were synced or mirrored list the same files and snapshots.",
    "proved": "Every copy gives back each file that `offload` has deleted, even a harmed copy.",
    "staged": "What a backup would upload restores to its source.",
}


class CheckError(AssertionError):
    """A check that failed."""

    def __init__(self, check: str, detail: object) -> None:
        super().__init__(f"{check}: {CHECKS[check]} But: {detail}")
        self.check = check


class Checker:
    """The checks of one life, less those that were left out."""

    def __init__(self, scratch: Path, without: Collection[str]) -> None:
        self._scratch, self._without = scratch, without

    def expect(self, check: str, holds: object, detail: object) -> None:
        if not holds and check not in self._without:
            raise CheckError(check, detail)

    def extract(
        self, archive: albumzip.Archive, known: Collection[Item], **choice: Any
    ) -> list[Found]:
        found, failures = reading.extract(archive, known, self._scratch, **choice)
        self.expect("readable", not failures, failures)
        return found

    def everything(self, archive: albumzip.Archive, model: Model) -> list[Found]:
        """Extract every version once, and check the files, the view and the snapshots."""
        found = self.extract(archive, {each.item for each in model.additions}, all_versions=True)
        by_version = {(each.info.path, each.info.version): each for each in found}

        def listed(**choice: Any) -> list[Found]:
            return [by_version[info.path, info.version] for info in archive.files(**choice)]

        if found or not archive.files(all_versions=True):
            self._files(found, model)
            self._view(listed(), model)
            numbers = [info.number for info in archive.snapshots()]
            self._snapshots({number: listed(snapshot=number) for number in numbers}, model)
        return found

    def as_extracted(self, archive: albumzip.Archive, found: list[Found], **choice: Any) -> None:
        """Check that extracting a view or a snapshot gives the bytes of the versions it lists."""
        known = {(each.info.path, each.info.version): each.data for each in found}
        for each in self.extract(archive, (), **choice):
            is_same = each.data == known.get((each.info.path, each.info.version), each.data)
            self.expect("readable", is_same, f"{each} differs when extracted with {choice}")

    def _files(self, found: list[Found], model: Model) -> None:
        possible, best = {each.item for each in model.possible()}, qualities(found)
        for item, floor in model.required().items():
            self.expect("kept", item in best, f"{item} is not among {found}")
            floor = max(floor, model.reached.get(item, 0))
            quality = best.get(item, floor)
            model.note_quality(item, quality)
            self.expect("quality", quality >= floor, f"{item} is at {quality}, not {floor}")
        for each in found:
            self.expect("removed", possible & qualities([each]).keys(), f"{each} is there")

    def _view(self, view: list[Found], model: Model) -> None:
        shown, plain = qualities(view), {each.info.path: each for each in view}
        for path, file in model.latest.items():
            named = plain[path].qualities if path in plain else {}
            is_media = not path.endswith((".txt", ".bin")) or any(each.scene for each in named)
            gives_way = is_media and any(map(file.may_pass_for_worse_than, named))
            # A lossy copy also gives way to the same image, if that is held at a higher quality.
            gives_way |= any(
                file.differs_only_in_tags(other) and quality > shown.get((path, file), quality)
                for other, quality in named.items()
            )
            holds = file in named or (gives_way and (path, file) in shown)
            self.expect("latest", holds, f"{file} should be {plain.get(path, path)}")
        scenes = {(path, file.scene) for path, file in shown}
        for path, file in model.required():
            is_shown = not file.scene or (path, file.scene) in scenes
            self.expect("in_view", is_shown, f"{path} {file} is not among {view}")
        for item in model.protected.items():
            self.expect("protected", item in shown, f"{item} is not among {view}")

    def _snapshots(self, listed: dict[int, list[Found]], model: Model) -> None:
        expected, possible = sorted(model.snapshots, key=lambda s: s.order), model.possible()
        self.expect("snapshots", len(listed) == len(expected), f"{len(listed)} of {len(expected)}")
        for (number, found), snapshot in zip(listed.items(), expected, strict=False):
            held = *snapshot.additions, *snapshot.offloaded
            required = {each.item for each in held if model.stands(each)}
            allowed = {a.item for a in snapshot.additions if possible & (a.repeats | {a})}
            allowed |= {each.item for each in possible if each.is_offloaded}
            lacking = required - qualities(found).keys()
            extra = [each for each in found if allowed.isdisjoint(qualities([each]))]
            self.expect("snapshots", not lacking, f"snapshot {number} lacks {lacking}")
            self.expect("removed", not extra, f"snapshot {number} has {extra}")


def qualities(found: list[Found]) -> dict[Item, float]:
    """Each file that came back, with the quality of its best version."""
    best: dict[Item, float] = {}
    for each in found:
        for file, quality in each.qualities.items():
            item = each.info.path, file
            best[item] = max(best.get(item, 0), quality)
    return best
