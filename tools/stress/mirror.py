"""Programs that copy an archive's folder and know nothing of archives: rsync and Syncthing."""

from pathlib import Path, PurePosixPath

from tests.photos import read_tree, write_tree


def rsync(source: Path, target: Path) -> None:
    """Like `rsync -a`: it overwrites what differs, even with older bytes, and deletes nothing."""
    there = read_tree(target)
    write_tree(target, {n: data for n, data in read_tree(source).items() if there.get(n) != data})


class Mirror:
    """A synchroniser that keeps two folders alike whenever they meet, as Syncthing does.

    It passes on creations, changes and deletions. A change outweighs a deletion. Where both sides
    changed a file, the newer keeps the name, and the older becomes a conflict copy.
    """

    def __init__(self, left: Path, right: Path) -> None:
        self._folders = left, right
        self._agreed: dict[str, bytes] = {}
        self._conflicts = 0
        for folder in self._folders:
            (folder.parent / ".stfolder").mkdir(parents=True)

    def meet(self) -> int:
        """Bring both folders to one state. Returns the number of new conflict copies."""
        trees, before = [read_tree(folder) for folder in self._folders], self._conflicts
        for name in sorted({*self._agreed, *trees[0], *trees[1]}):
            sides = [tree.get(name) for tree in trees]
            changed = [data for data in sides if data != self._agreed.get(name)]
            written = list(dict.fromkeys(data for data in changed if data is not None))
            if len(written) == 2:
                left, right = ((folder / name).stat().st_mtime_ns for folder in self._folders)
                older, newer = written if left < right else written[::-1]
                self._agreed |= {name: newer, self._conflict_name(name): older}
            elif written:
                self._agreed[name] = written[0]
            elif changed:
                del self._agreed[name]
        for folder, tree in zip(self._folders, trees, strict=True):
            for name in tree.keys() - self._agreed.keys():
                (folder / name).unlink()
            write_tree(folder, {n: data for n, data in self._agreed.items() if tree.get(n) != data})
        return self._conflicts - before

    def _conflict_name(self, name: str) -> str:
        self._conflicts += 1
        path = PurePosixPath(name)
        stem = f"{path.stem}.sync-conflict-20260101-{self._conflicts:06d}-ABCDEFG"
        return str(path.with_name(stem + path.suffix))
