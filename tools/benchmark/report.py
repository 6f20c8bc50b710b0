"""Markdown tables and a plot from the results."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from tools.benchmark.codecs import Result
from tools.benchmark.curves import Curves
from tools.benchmark.measure import geometric_mean, photos_in, size_of
from tools.benchmark.peers import PEERS

Results = dict[str, dict[Path, Result]]  # by codec, then album

_CREDIT = 3  # points above the floor that still count in a comparison


def tables(results: Results, albums: list[Path], curves: Curves) -> Iterator[str]:
    """Yield a Markdown table for each figure, with codecs in rows and albums in columns."""
    ours = [name for name in results if name not in PEERS]
    lossy = [name for name in ours if name != "exact"]
    rivals = [name for name in results if name in PEERS and PEERS[name].qualities]

    def table(
        title: str, names: list[str], cell: Callable[[str, Path], float], digits: int = 3
    ) -> str:
        lines = [f"### {title}", "", _row("", *(album.name for album in albums), "mean")]
        lines.append("|---" * (len(albums) + 2) + "|")
        for name in names:
            values = {album: cell(name, album) for album in albums if album in results[name]}
            whole = len(values) == len(albums) and min(values.values()) > 0
            mean = [geometric_mean(list(values.values()))] if whole else [None]
            numbers = [*map(values.get, albums), *mean]
            lines.append(_row(name, *("" if n is None else f"{n:.{digits}f}" for n in numbers)))
        return "\n".join([*lines, ""])

    def field(read: Callable[[Result], float]) -> Callable[[str, Path], float]:
        return lambda name, album: read(results[name][album])

    def against(peer: str) -> Callable[[str, Path], float]:
        def cell(name: str, album: Path) -> float:
            result, top = results[name][album], float(name.partition("@")[2] or 80) + _CREDIT
            pairs = zip(photos_in(album), result.scores, strict=True)
            return result.size / sum(curves.size_at(p, peer, min(s, top)) for p, s in pairs)

        return cell

    sized = [name for name in results if name not in rivals]
    yield table("Size / originals", sized, lambda n, a: results[n][a].size / size_of(a))
    for peer in rivals:
        yield table(f"Size / {peer} at equal score", lossy, against(peer))
    yield table("Lowest score", lossy, field(lambda r: min(r.jpeg_scores, default=100)), 2)
    yield table("Median score", lossy, field(lambda r: np.median(r.jpeg_scores or [100])), 2)
    yield table("Widest gap to a region", lossy, field(lambda r: max(r.gaps, default=0)), 1)
    yield table("Luma PSNR, dB", lossy, field(lambda r: float(np.mean(r.psnrs))), 1)
    yield table("P pictures", lossy, field(lambda r: r.predicted), 0)
    everyone = list(results)
    yield table("CPU seconds to pack", everyone, field(lambda r: r.encoding.cpu), 1)
    yield table("Wall seconds to pack", everyone, field(lambda r: r.encoding.wall), 1)
    yield table("CPU seconds to get JPEGs back", everyone, field(lambda r: r.decoding.cpu), 2)
    yield table("Peak MB of one process", everyone, field(lambda r: r.encoding.peak_mb), 0)


def plot(results: Results, albums: list[Path], curves: Curves, path: Path) -> None:
    """Save a chart for each album of score against size, for albumzip and the lossy peers."""
    from matplotlib.figure import Figure

    columns = min(len(albums), 3)
    rows = -(-len(albums) // columns)
    figure = Figure(figsize=(4 * columns, 3.2 * rows), layout="constrained")
    scores = np.arange(70, 86)
    for number, album in enumerate(albums, 1):
        axes, whole, photos = (
            figure.add_subplot(rows, columns, number),
            size_of(album),
            photos_in(album),
        )
        for name in results:
            if name in PEERS and PEERS[name].qualities:
                sizes = [sum(curves.size_at(p, name, s) for p in photos) / whole for s in scores]
                axes.plot(sizes, scores, label=name)
        points = sorted(
            (np.mean(by_album[album].scores), by_album[album].size / whole)
            for name, by_album in results.items()
            if name.partition("@")[0] == "aligned" and album in by_album
        )
        axes.plot([p[1] for p in points], [p[0] for p in points], "ko-", label="albumzip")
        axes.set(title=album.name, xlabel="size / originals", ylabel="SSIMULACRA 2", ylim=(69, 88))
        axes.grid(alpha=0.3)
    figure.axes[0].legend()
    figure.savefig(path, dpi=80)


def _row(*cells: str) -> str:
    return "| " + " | ".join(cells) + " |"
