"""Choosing the parent of each photo, from the photos' descriptions."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from albumzip.limits import MAX_EXACT_DEPTH
from albumzip.photo.planes import Array
from albumzip.plan import costs
from albumzip.plan.cluster import MAX_CLUSTER, cluster_by_energy, distances
from albumzip.plan.costs import Arc
from albumzip.plan.describe import Photo
from albumzip.plan.tree import bounded_forest
from albumzip.settings import Effort, Settings, Strategy

_NEIGHBOURS = {Effort.FAST: 2, Effort.DEFAULT: 4, Effort.BEST: 8}
# An arc is left out if it costs more than this share of its child's loop. For plain SAD,
# thumbnails hide the noise that no reference predicts; aligned costs allow for it.
_WORTHWHILE = {Strategy.TREE: 0.9, Strategy.ALIGNED: 0.99}
_WORTHWHILE_EXACT = 0.97


@dataclass(frozen=True)
class ParentLink:
    """The parent planned for a photo."""

    parent: int
    homography: Array | None = None  # from the photo's pixels to the parent's, roughly
    share: float = 1  # the photo's estimated cost with this parent, over its cost alone


Pair = tuple[int, int]
Links = dict[int, ParentLink]
Mapper = Callable[..., Iterable[Any]]  # like the built-in map, with None for a failed call


def plan_links(
    photos: Sequence[Photo],
    settings: Settings,
    mapper: Mapper = map,
    pairs: Collection[Pair] = (),
    stored: Mapping[int, int] | None = None,
) -> Links:
    """Choose parents, and return the link of each photo that gets one, by index in `photos`.

    `pairs` are photos known to be alike. `stored` maps the last photos, which are in the archive
    already, to their numbers of ancestors. `mapper` runs the work, for example on workers.
    """
    stored = stored or {}
    new = photos[: len(photos) - len(stored)]
    if settings.strategy == Strategy.CHRONOLOGICAL:
        return _chronological_links(new, settings.max_depth)
    (found,) = mapper(cluster_by_energy, [new]) if len(new) > 1 else [None]
    clusters = [each for each in _merged(found or [], pairs, len(photos)) if len(each) > 1]
    members = [[photos[number] for number in cluster] for cluster in clusters]
    places = [{number: at for at, number in enumerate(cluster)} for cluster in clusters]
    known = [[(at[a], at[b]) for a, b in pairs if a in at and b in at] for at in places]
    fixed = [sum(number in stored for number in cluster) for cluster in clusters]
    planned = mapper(plan_cluster, members, [settings] * len(clusters), known, fixed)
    links = {
        cluster[child]: replace(link, parent=cluster[link.parent])
        for cluster, links in zip(clusters, planned, strict=True)
        for child, link in (links or {}).items()
    }
    return _within_depth(links, stored, depth_limit(settings))


def depth_limit(settings: Settings) -> int:
    """The most ancestors that a photo may have under these settings."""
    return min(settings.max_depth, MAX_EXACT_DEPTH) if settings.exact else settings.max_depth


def plan_cluster(
    photos: Sequence[Photo], settings: Settings, pairs: Collection[Pair] = (), stored: int = 0
) -> Links:
    """Choose the cheapest parents within one cluster, by index in `photos`.

    `pairs` are photos known to be alike. The last `stored` photos are in the archive already, so
    they cost nothing and get no parent.
    """
    count = len(photos) - stored
    loops = {n: costs.loop_cost(photo) * (n < count) for n, photo in enumerate(photos)}
    share = _WORTHWHILE_EXACT if settings.exact else _WORTHWHILE[settings.strategy]
    arcs = {
        (parent, child): arc
        for (parent, child), arc in estimate_arcs(photos, settings, pairs, count).items()
        if child < count and arc.cost < share * loops[child] + settings.root_cost
    }
    weights = {pair: arc.cost for pair, arc in arcs.items()}
    parents = bounded_forest(loops, weights, settings.root_cost, depth_limit(settings))
    return {
        child: ParentLink(
            parent, arcs[parent, child].homography, weights[parent, child] / max(loops[child], 1)
        )
        for child, parent in parents.items()
        if parent is not None
    }


def estimate_arcs(
    photos: Sequence[Photo],
    settings: Settings,
    known: Collection[Pair] = (),
    count: int | None = None,
) -> dict[Pair, Arc]:
    """The arcs worth considering, by (parent, child), in both directions.

    They join the `known` pairs. Among the first `count` photos, they also join each photo to the
    most similar ones and to the next in order.
    """
    measure: Callable[[Photo, Photo], tuple[Arc, Arc] | None] = costs.plain_arcs
    if settings.strategy == Strategy.ALIGNED:
        measure = partial(costs.aligned_arcs, exact=settings.exact)
    new = photos[:count]
    nearest = np.argsort(distances(new), kind="stable")[:, : _NEIGHBOURS[settings.effort] + 1]
    pairs = [(a, b) for a, row in enumerate(nearest.tolist()) for b in row if a != b]
    pairs += [*known, *((number, number + 1) for number in range(len(new) - 1))]
    arcs = {}
    for a, b in sorted({(min(pair), max(pair)) for pair in pairs}):
        if both := measure(photos[a], photos[b]):
            arcs[a, b], arcs[b, a] = both
    return arcs


def _merged(clusters: list[list[int]], pairs: Collection[Pair], count: int) -> list[list[int]]:
    """Join the clusters that similar `pairs` connect, up to twice the usual size of a cluster.

    A crop or an edit changes a histogram, so clustering alone keeps such pairs apart. Each of the
    `count` photos is in one cluster of the result.
    """
    home = {n: [n] for n in range(count)} | {n: each for each in clusters for n in each}
    for a, b in pairs:
        if home[a] is not home[b] and len(home[a]) + len(home[b]) <= 2 * MAX_CLUSTER:
            both = sorted(home[a] + home[b])
            home.update(dict.fromkeys(both, both))
    return [cluster for number, cluster in home.items() if cluster[0] == number]


def _within_depth(links: Links, stored: Mapping[int, int], limit: int) -> Links:
    """The links without those that would give a photo more than `limit` ancestors.

    `stored` has the number of ancestors of each photo that is in the archive already.
    """
    depths, kept = dict(stored), {}

    def depth(number: int) -> int:
        if number not in depths:
            below = depth(links[number].parent) + 1 if number in links else 0
            depths[number] = below if below <= limit else 0
        return depths[number]

    for number, link in links.items():
        if depth(number):
            kept[number] = link
    return kept


def _chronological_links(photos: Sequence[Photo], max_depth: int) -> Links:
    """Link each photo to the previous one of its size by capture time: the paper's baseline."""
    links = {}
    latest: dict[tuple[int, int], tuple[int, int]] = {}  # by size: a photo and its depth
    for number in sorted(range(len(photos)), key=lambda n: photos[n].capture_time or 0):
        size = photos[number].form.padded_size
        parent, depth = latest.get(size, (0, max_depth))
        if depth < max_depth:
            links[number] = ParentLink(parent)
        latest[size] = number, (depth + 1) % (max_depth + 1)
    return links
