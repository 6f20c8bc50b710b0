"""Learning a profile's tables from the photos of a folder."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from albumzip import profiles
from albumzip.disk import scan
from albumzip.errors import AlbumzipError, cause
from albumzip.recompress.tune import conclude, study
from albumzip.reports import Problem, Progress, Report
from albumzip.settings import Profile
from albumzip.workers.pool import Pool


@dataclass
class TuneReport(Report):
    """The outcome of `tune`. `files` counts the photos that were learned from."""

    profile: Path = field(default_factory=Path)
    saving: float = 0.0  # of luma bits on those photos, over standard tables of equal SSIM
    fronts: dict[str, list[tuple[float, float]]] = field(default_factory=dict)  # rate and SSIM


@dataclass(frozen=True)
class Annealing:
    """The options of `tune`. `quality` is libjpeg's to start from; `iterations` is per photo."""

    photos: int
    quality: int
    rule: int
    iterations: int


def tune(
    source: Path, base: Profile, path: Path, how: Annealing, pool: Pool, progress: Progress
) -> TuneReport:
    """Learn quantization tables from a sample of the source, and save them as a profile.

    The profile at `path` has the other settings of `base`.
    """
    scan.check_source(source)
    report = TuneReport(profile=path)
    photos = [found for found in scan.scan(source, None, report) if scan.is_jpeg(found)]
    count = min(how.photos, len(photos))
    futures = {}
    for number in range(count):
        found = photos[(2 * number + 1) * len(photos) // (2 * count)]
        try:
            data = b"".join(scan.read_parts(found))
        except OSError as error:
            report.failures.append(Problem(found.path, cause(error)))
            continue
        futures[found.path] = pool.submit(
            study, data, how.quality, how.rule, how.iterations, number
        )
    annealed_photos = []
    for done, (name, future) in enumerate(futures.items()):
        progress(done, len(futures))
        try:
            annealed_photos.append(future.result())
        except AlbumzipError as error:
            report.warnings.append(Problem(name, f"{error}; left out"))
            continue
        front = annealed_photos[-1].annealed[0].front
        report.fronts[name] = [(round(p.rate, 4), round(p.ssim, 5)) for p in front]
    if not annealed_photos:
        causes = "".join(f" ({p.path}: {p.message})" for p in report.warnings[:1])
        raise AlbumzipError(f"{source}: holds no JPEG photo to learn from{causes}")
    tables, report.saving = conclude(annealed_photos, how.quality)
    report.files = len(annealed_photos)
    profiles.save(replace(base, tables=tables), path)
    return report
