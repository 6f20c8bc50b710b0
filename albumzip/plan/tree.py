"""The cheapest choice of parents, as a spanning forest (Zou et al., section III.B)."""

from collections import deque
from collections.abc import Mapping

Parents = dict[int, int | None]

MAX_WAITING = 5  # parents that a decoder must hold at once; every HEVC level has room for five

_VIRTUAL_ROOT = -1


def cheapest_forest(
    loops: Mapping[int, int], arcs: Mapping[tuple[int, int], int], root_cost: int = 0
) -> Parents:
    """Each photo's parent in the minimum arborescence, by Edmonds' algorithm.

    A loop, the cost of coding a photo alone, becomes an arc from a virtual root, and costs
    `root_cost` more. The paper's mirror nodes lie on those arcs, and are not needed.
    """
    from_root = {(_VIRTUAL_ROOT, photo): cost + root_cost for photo, cost in loops.items()}
    chosen = _arborescence({**from_root, **arcs})
    return {photo: None if chosen[photo] == _VIRTUAL_ROOT else chosen[photo] for photo in loops}


def _arborescence(arcs: Mapping[tuple[int, int], int]) -> dict[int, int]:
    """The cheapest parent for each node but the root, such that no parents form a circle.

    Each node takes its cheapest arc. A circle among those becomes one node of a smaller graph,
    where an arc into it costs only what it adds to the arc that it would replace.
    """
    best: dict[int, int] = {}
    for (parent, child), cost in arcs.items():
        if child not in best or cost < arcs[best[child], child]:
            best[child] = parent
    if not (circle := _circle(best)):
        return best
    merged = dict.fromkeys(circle, circle[0])
    smaller: dict[tuple[int, int], int] = {}
    origins = {}
    for (parent, child), cost in arcs.items():
        pair = merged.get(parent, parent), merged.get(child, child)
        added = cost - arcs[best[child], child]
        if pair[0] != pair[1] and (pair not in smaller or added < smaller[pair]):
            smaller[pair], origins[pair] = added, (parent, child)
    chosen = (origins[parent, child] for child, parent in _arborescence(smaller).items())
    return best | {child: parent for parent, child in chosen}


def _circle(parents: Mapping[int, int]) -> list[int]:
    """The nodes of one circle among these parents, or none."""
    seen: set[int] = set()
    for node in parents:
        path = []
        while node in parents and node not in seen:
            seen.add(node)
            path.append(node)
            node = parents[node]
        if node in path:
            return path[path.index(node) :]
    return []


def bounded_forest(
    loops: Mapping[int, int], arcs: Mapping[tuple[int, int], int], root_cost: int, max_depth: int
) -> Parents:
    """A cheap forest within the bounds on depth and on waiting parents.

    The exact problem is NP-hard. A photo that breaks a bound is barred from being a parent,
    and the forest is chosen again.
    """
    while True:
        parents = cheapest_forest(loops, arcs, root_cost)
        barred = _first_over_bounds(parents, max_depth)
        if barred is None:
            return parents
        arcs = {pair: cost for pair, cost in arcs.items() if pair[0] != barred}


def breadth_first(parents: Parents) -> list[list[int]]:
    """The photos of each tree of a forest in coding order, which is level by level."""
    children = _children(parents)
    trees = [[root] for root in children.get(None, [])]
    for tree in trees:
        for photo in tree:
            tree.extend(children.get(photo, []))
    return sorted(trees, key=min)


def _children(parents: Parents) -> dict[int | None, list[int]]:
    """The sorted children of each parent. The roots are listed under None."""
    children: dict[int | None, list[int]] = {}
    for photo, parent in sorted(parents.items()):
        children.setdefault(parent, []).append(photo)
    return children


def _first_over_bounds(parents: Parents, max_depth: int) -> int | None:
    """The first parent that is too deep, or that overfills the decoder's buffer; else None."""
    children = _children(parents)
    for root in children.get(None, []):
        waiting = deque([(root, 0)] if root in children else [])
        while waiting:
            parent, depth = waiting[0]
            if depth >= max_depth:
                return parent
            for child in children[parent]:
                if child in children:
                    if len(waiting) == MAX_WAITING:
                        return child
                    waiting.append((child, depth + 1))
            waiting.popleft()
    return None
