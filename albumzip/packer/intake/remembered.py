"""The settings of a run: what the user said, and for the rest what the archive remembers."""

from dataclasses import replace
from operator import attrgetter

from msgspec import structs

from albumzip.archive.catalog import Catalog
from albumzip.archive.escaping import escape_path, unescape_path
from albumzip.archive.reasons import Cause
from albumzip.archive.records import RunSettings
from albumzip.errors import DamageError
from albumzip.settings import Floor, Metric, Request


def completed(request: Request, catalog: Catalog) -> tuple[Request, list[str]]:
    """Fill in what a request leaves open from the archive's remembered settings.

    Returns the request, and sentences that tell the user what the settings came to. If no quality
    is given or known and the archive has problems, the run is exact, and that is not remembered.
    """
    remembered = _with_missing(catalog.remembered or _inferred(catalog), catalog)
    settings, origin = request.settings, ""
    if not request.says_quality and remembered:
        settings = replace(settings, exact=remembered.quality is None, floor=_floor(remembered))
        origin = " The archive remembers this."
    elif not request.says_quality and catalog.problems:
        request = replace(request, once=True)
        settings, origin = replace(settings, exact=True), " A missing pack may have asked for it."
    notes = [f"This mode is exact: every byte is kept.{origin}"]
    if not settings.exact:
        notes = [
            f"This mode is lossy: each JPEG keeps {settings.floor}, but not its bytes.{origin} "
            "Use --exact to keep every byte."
        ]
    known = remembered or RunSettings()

    def is_lossy(asked: bool | None, was_lossy: bool, what: str, flag: str) -> bool:
        """Whether a further kind of file is coded lossily. The notes get a sentence on it."""
        if settings.exact and asked:
            notes.append(f"That holds for {what} too: --{flag} needs a --quality here.")
        if settings.exact or not (was_lossy if asked is None else asked):
            return False
        origin = ", as the archive remembers" if asked is None else ""
        notes.append(f"{what} are coded lossily too{origin}. --no-{flag} ends that.")
        return True

    settings = replace(
        settings,
        lossy_heic=is_lossy(request.lossy_heic, known.lossy_heic, "HEIC photos", "lossy-heic"),
        lossy_clips=is_lossy(
            request.lossy_clips, known.lossy_clips, "Live and motion photos' clips", "lossy-clips"
        ),
    )
    exclude = remembered_excludes(catalog) if request.exclude is None else request.exclude
    if exclude:
        origin = ", as the archive remembers" if request.exclude is None else ""
        notes.append(f"Leaving out {listed(exclude)}{origin}.")
    request = _with_exact_rules(request, known, settings.exact, notes)
    parity = known.parity if request.parity is None else request.parity
    if parity != RunSettings().parity and request.parity is None:
        notes.append(f"Parity is {parity:g}%, as the archive remembers.")
    return replace(request, settings=settings, exclude=exclude, parity=parity), notes


def _with_exact_rules(
    request: Request, remembered: RunSettings, is_exact: bool, notes: list[str]
) -> Request:
    """The request with the remembered `exact_for` and `exact_rating`, where it gives none.

    Sentences that tell of the rules, and of those that end now, are added to `notes`.
    """
    old = tuple(map(unescape_path, remembered.exact_for))
    patterns = old if request.exact_for is None else request.exact_for
    stars = remembered.exact_rating if request.exact_rating is None else request.exact_rating
    if patterns and not is_exact:
        origin = ", as the archive remembers" if request.exact_for is None else ""
        notes.append(f"Photos that match {listed(patterns)} keep every byte{origin}.")
    if dropped := tuple(pattern for pattern in old if pattern not in patterns):
        notes.append(f"warning: --exact-for no longer covers {listed(dropped)}.")
    if stars and not is_exact:
        origin = ", as the archive remembers" if request.exact_rating is None else ""
        notes.append(f"Photos with a rating of {stars} or more keep every byte{origin}.")
    return replace(request, exact_for=patterns, exact_rating=stars)


def is_remembered(settings: RunSettings, catalog: Catalog) -> bool:
    """Whether the archive remembers these settings already.

    Strategy and effort cost no quality and are not inherited, so they do not count.
    """
    lasting = attrgetter(*set(RunSettings.__struct_fields__) - {"strategy", "effort", "once"})
    return bool(catalog.remembered) and lasting(catalog.remembered) == lasting(settings)


def remembered_excludes(catalog: Catalog) -> tuple[str, ...]:
    """The exclude patterns that the archive remembers, unescaped. Empty if it has none."""
    return tuple(map(unescape_path, catalog.remembered.exclude)) if catalog.remembered else ()


def listed(patterns: tuple[str, ...]) -> str:
    """The first few patterns for a message, and how many more there are."""
    more = f" and {len(patterns) - 8} more" if len(patterns) > 8 else ""
    return ", ".join(patterns[:8]) + more


def recorded(request: Request) -> RunSettings:
    """A completed request's settings, as a run's record stores them."""
    settings = request.settings
    return RunSettings(
        quality=None if settings.exact else float(settings.floor.threshold),
        metric=(Floor() if settings.exact else settings.floor).metric.value,
        strategy=settings.strategy.value,
        effort=settings.effort.value,
        exclude=tuple(map(escape_path, request.exclude or ())),
        parity=float(request.parity or 0),
        once=request.once,
        lossy_heic=settings.lossy_heic,
        lossy_clips=settings.lossy_clips,
        exact_for=tuple(map(escape_path, request.exact_for or ())),
        exact_rating=request.exact_rating or 0,
    )


def _floor(remembered: RunSettings) -> Floor:
    """The floor of remembered settings. For exact ones it is the default floor.

    Raises DamageError if the metric is unknown.
    """
    if remembered.metric not in tuple(Metric):
        raise DamageError(f"the archive remembers an unknown metric: {remembered.metric}")
    return (
        Floor()
        if remembered.quality is None
        else Floor(remembered.quality, Metric(remembered.metric))
    )


def _inferred(catalog: Catalog) -> RunSettings | None:
    """Guess an archive's settings from its newest photo that shows them, or return None.

    Format 1 has no record of settings, and a backup leaves none.
    """
    for entry in reversed(catalog.entries):
        stored = catalog.best(entry.content)
        if stored and stored.content.cause == Cause.ASKED_EXACT:
            return RunSettings()
        if stored and (lossy := stored.content.lossy):
            metric, threshold = lossy.asked or (Metric.SSIMULACRA2.value, lossy.floor)
            return RunSettings(threshold, metric)
    return None


def _with_missing(remembered: RunSettings | None, catalog: Catalog) -> RunSettings | None:
    """The remembered settings, with the quality of a newer run whose pack is missing, if any.

    The ledger knows the metric and quality that such a run asked for, and no more.
    """
    lines = [line for line in catalog.inventory.lines_out_of_reach if line.asked]
    newest = max(lines, key=attrgetter("tick"), default=None)
    known = (run.tick for run in catalog.snapshots.runs.values() if not run.settings.once)
    if not newest or not newest.asked or newest.tick <= max(known, default=0):
        return remembered
    metric, quality = newest.asked
    return structs.replace(
        remembered or RunSettings(),
        metric=metric,
        quality=quality,
        lossy_heic=False,
        lossy_clips=False,
    )
