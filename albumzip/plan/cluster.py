"""Adaptive clustering: as many clusters as the photos' differences call for."""

from collections.abc import Iterator, Sequence

import numpy as np

from albumzip.photo.planes import Array
from albumzip.plan.describe import Photo

MAX_CLUSTER = 32

_THRESHOLD = 0.045  # mean histogram distance at which two clusters stay apart
_MOMENT = 60.0  # seconds; photos taken this close count as up to twice as alike


def cluster_by_energy(photos: Sequence[Photo]) -> list[list[int]]:
    """Group photos by their energy histograms and capture times, at most MAX_CLUSTER in a group.

    Each cluster is a sorted list of indices into `photos`.
    """
    return sorted(_split(distances(photos), np.arange(len(photos)), _THRESHOLD))


def distances(photos: Sequence[Photo]) -> Array:
    """The matrix of histogram distances between photos, reduced for those close in time."""
    histograms = np.array([photo.histogram for photo in photos])
    apart = np.array([np.abs(histograms - row).sum(axis=1) for row in histograms])
    times = np.array(
        [np.nan if photo.capture_time is None else photo.capture_time for photo in photos]
    )
    gaps = np.nan_to_num(np.abs(times[:, None] - times), nan=np.inf)
    return apart * (1 - 0.5 * np.exp(-gaps / _MOMENT))


def average_linkage(apart: Array, threshold: float) -> Array:
    """Label each item with its cluster, given the symmetric matrix of distances between items.

    The two clusters with the least mean distance are merged until that exceeds `threshold`. A chain
    of nearest neighbours finds such pairs in quadratic time.
    """
    gaps, labels, sizes = apart.astype(float), np.arange(len(apart)), np.ones(len(apart))
    np.fill_diagonal(gaps, np.inf)
    growing, chain = set(range(len(apart))), list[int]()
    while growing:
        chain = chain or [min(growing)]
        last = chain[-1]
        nearest = int(gaps[last].argmin())
        if not gaps[last, nearest] <= threshold:  # no merge of others can bring one nearer
            growing.remove(chain.pop())
            gaps[last] = gaps[:, last] = np.inf
        elif len(chain) > 1 and gaps[last, chain[-2]] == gaps[last, nearest]:
            gone, kept = chain.pop(), chain.pop()
            total = sizes[kept] + sizes[gone]
            gaps[kept] = gaps[:, kept] = (
                sizes[kept] * gaps[kept] + sizes[gone] * gaps[gone]
            ) / total
            gaps[gone] = gaps[:, gone] = np.inf
            sizes[kept], labels[labels == gone] = total, kept
            growing.remove(gone)
        elif nearest in chain:  # only rounding among equal distances leads back into the chain
            chain = [nearest]
        else:
            chain.append(nearest)
    return labels


def _split(apart: Array, members: Array, threshold: float) -> Iterator[list[int]]:
    """Yield clusters of `members`, lowering the threshold for any cluster that is too large."""
    within = apart[np.ix_(members, members)]
    if threshold < 1e-4:  # all alike: cut them in file order
        labels = np.arange(len(members)) // MAX_CLUSTER
    elif within.max() < threshold:
        labels = np.zeros(len(members), int)
    else:
        labels = average_linkage(within, threshold)
    for label in np.unique(labels):
        cluster = members[labels == label]
        if len(cluster) <= MAX_CLUSTER:
            yield cluster.tolist()
        else:
            yield from _split(apart, cluster, threshold * 0.7)
