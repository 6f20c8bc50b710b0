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

    A loop, the cost of coding a photo alone, becomes an arc from the photo's mirror node.
    The paper joins a virtual root to all mirrors, and charges that only for the mirror in
    use. An arborescence spans every node, so here `root_cost` is on the arc that leaves it.
    """
    if not arcs:
        return dict.fromkeys(loops)
    import networkx as nx  # slow to load

    graph = nx.DiGraph()
    for photo, cost in loops.items():
        mirror = -2 - photo
        graph.add_edge(_VIRTUAL_ROOT, mirror, weight=0)
        graph.add_edge(mirror, photo, weight=cost + root_cost)
    graph.add_weighted_edges_from((parent, child, cost) for (parent, child), cost in arcs.items())
    chosen = nx.minimum_spanning_arborescence(graph)
    return {child: parent if parent >= 0 else None for parent, child in chosen.edges if child >= 0}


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
