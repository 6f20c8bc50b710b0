"""From descriptions of photos to the references worth trying."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from albumzip.photo.planes import Array
from albumzip.plan import costs
from albumzip.plan.cluster import cluster_by_energy, distances
from albumzip.plan.costs import Arc
from albumzip.plan.describe import Photo
from albumzip.plan.tree import bounded_forest
from albumzip.settings import Effort, Settings, Strategy

_NEIGHBOURS = {Effort.FAST: 2, Effort.DEFAULT: 4, Effort.BEST: 8}
# An arc is left out if it costs more than this share of its child's loop. For plain SAD,
# thumbnails hide the noise that no reference predicts; aligned costs allow for it.
_WORTHWHILE = {Strategy.TREE: 0.9, Strategy.ALIGNED: 0.99}


@dataclass(frozen=True)
class Link:
    """The reference planned for a photo."""

    parent: int
    homography: Array | None = None


Links = dict[int, Link]
Mapper = Callable[..., Iterable[Any]]  # like the built-in map, with None for a failed call


def plan_links(photos: Sequence[Photo], settings: Settings, mapper: Mapper = map) -> Links:
    """The parent of each photo that has one, by the photos' numbers."""
    if settings.strategy == Strategy.CHRONOLOGICAL:
        return _in_order_taken(photos, settings.max_depth)
    (found,) = mapper(cluster_by_energy, [photos])
    clusters = [cluster for cluster in found or [] if len(cluster) > 1]
    members = [[photos[number] for number in cluster] for cluster in clusters]
    planned = mapper(plan_cluster, members, [settings] * len(clusters))
    return {
        cluster[child]: Link(cluster[link.parent], link.homography)
        for cluster, links in zip(clusters, planned, strict=True)
        for child, link in (links or {}).items()
    }


def plan_cluster(photos: Sequence[Photo], settings: Settings) -> Links:
    loops = {number: costs.loop_cost(photo) for number, photo in enumerate(photos)}
    share = _WORTHWHILE[settings.strategy]
    arcs = {
        (parent, child): arc
        for (parent, child), arc in estimate_arcs(photos, settings).items()
        if arc.cost < share * loops[child] + settings.root_cost
    }
    weights = {pair: arc.cost for pair, arc in arcs.items()}
    parents = bounded_forest(loops, weights, settings.root_cost, settings.max_depth)
    return {
        child: Link(parent, arcs[parent, child].homography)
        for child, parent in parents.items()
        if parent is not None
    }


def estimate_arcs(photos: Sequence[Photo], settings: Settings) -> dict[tuple[int, int], Arc]:
    """Arcs both ways between each photo, its nearest neighbours and the next in file order."""
    measure = costs.aligned_arcs if settings.strategy == Strategy.ALIGNED else costs.plain_arcs
    nearest = np.argsort(distances(photos), kind="stable")[:, : _NEIGHBOURS[settings.effort] + 1]
    pairs = {
        (min(a, b), max(a, b)) for a, row in enumerate(nearest.tolist()) for b in row if a != b
    }
    pairs |= {(number, number + 1) for number in range(len(photos) - 1)}
    arcs = {}
    for a, b in sorted(pairs):
        if both := measure(photos[a], photos[b]):
            arcs[a, b], arcs[b, a] = both
    return arcs


def _in_order_taken(photos: Sequence[Photo], max_depth: int) -> Links:
    """The paper's baseline: each photo refers to the one of its size taken before it."""
    links = {}
    latest: dict[tuple[int, int], tuple[int, int]] = {}  # by size: a photo and its depth
    for number in sorted(range(len(photos)), key=lambda n: photos[n].taken or 0):
        size = photos[number].form.padded_size
        parent, depth = latest.get(size, (0, max_depth))
        if depth < max_depth:
            links[number] = Link(parent)
        latest[size] = number, (depth + 1) % (max_depth + 1)
    return links
