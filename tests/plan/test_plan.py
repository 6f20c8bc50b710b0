import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import fcluster, linkage

from albumzip.packer.coding.parents import describe_file
from albumzip.plan import costs, motion
from albumzip.plan.cluster import MAX_CLUSTER, average_linkage, cluster_by_energy
from albumzip.plan.groups import plan_links
from albumzip.plan.tree import MAX_WAITING, bounded_forest, breadth_first, cheapest_forest
from albumzip.settings import Settings, Strategy
from tests import photos


@st.composite
def graphs(draw, largest=5, complete=False):
    nodes = range(draw(st.integers(1, largest)))
    pairs = [pair for pair in itertools.permutations(nodes, 2) if complete or draw(st.booleans())]
    weight = st.integers(0, 50)
    return {node: draw(weight) for node in nodes}, {pair: draw(weight) for pair in pairs}


def total(parents, loops, arcs, root_cost):
    return sum(loops[n] + root_cost if p is None else arcs[p, n] for n, p in parents.items())


def is_forest(parents):
    return sum(map(len, breadth_first(parents))) == len(parents)  # no root leads to a circle


def described(*names):
    return [describe_file((photos.SAMPLES / f"{n}.jpg").read_bytes(), Settings()) for n in names]


@given(graphs(), st.sampled_from([0, 10, 10**6]))
def test_arborescence_equals_brute_force(graph, root_cost):
    loops, arcs = graph
    choices = [[None, *(p for p, child in arcs if child == node)] for node in loops]
    forests = filter(is_forest, (dict(enumerate(each)) for each in itertools.product(*choices)))
    chosen = cheapest_forest(loops, arcs, root_cost)
    assert chosen.keys() == loops.keys() and is_forest(chosen)
    assert total(chosen, *graph, root_cost) == min(total(f, *graph, root_cost) for f in forests)


def test_circles_within_circles_are_entered_where_that_costs_least():
    pairs = {(0, 1): 1, (1, 0): 1, (2, 3): 1, (3, 2): 1}
    loops, arcs = {0: 90, 1: 90, 2: 90, 3: 50}, pairs | {(1, 2): 5, (2, 1): 5}
    assert cheapest_forest(loops, arcs) == {0: 1, 1: 2, 2: 3, 3: None}


@given(graphs(complete=True))
def test_a_huge_root_cost_gives_one_tree(graph):
    assert len(breadth_first(cheapest_forest(*graph, 10**6))) == 1


@given(graphs(largest=8), st.integers(0, 3))
def test_depth_is_bounded(graph, max_depth):
    parents = bounded_forest(*graph, 100, max_depth)
    depths = {None: -1}
    for node in itertools.chain(*breadth_first(parents)):
        depths[node] = depths[parents[node]] + 1
    assert len(depths) == len(graph[0]) + 1 and max(depths.values()) <= max_depth


def test_a_wide_tree_fits_the_picture_buffer():
    arcs = {(0, n): 1 for n in range(1, 9)} | {(n, n + 8): 1 for n in range(1, 9)}
    parents = bounded_forest(dict.fromkeys(range(17), 100), arcs, 0, 6)
    assert len(set(parents.values()) - {None}) == MAX_WAITING


def test_retakes_cluster_together():
    album = described("coffee_1", "chelsea_1", "coffee_2", "rocket_1", "chelsea_2")
    assert cluster_by_energy(album) == [[0, 2], [1, 4], [3]]


def test_clusters_are_bounded_even_if_all_photos_are_alike():
    clusters = cluster_by_energy(described("coffee_1") * 70)
    assert sorted(itertools.chain(*clusters)) == list(range(70))
    assert max(map(len, clusters)) <= MAX_CLUSTER


def test_reversed_vectors_lead_the_search_back():
    scene = photos.scene(260, 200)[..., 1]
    a, b = scene[:160, :224], scene[11:171, 21:245]
    _, vectors = motion.inter_sad(b, a, motion.global_motion(b, a))
    assert np.median(vectors, axis=(0, 1)).tolist() == [21, 11]
    sads, back = motion.inter_sad(a, b, motion.reversed_motion(vectors))
    assert np.median(back, axis=(0, 1)).tolist() == [-21, -11] and np.median(sads) == 0


def test_an_arc_between_retakes_is_cheaper_than_a_loop():
    first, second = described("coffee_1", "coffee_2")
    for measure in (costs.plain_arcs, costs.aligned_arcs):
        assert measure(first, second)[0].cost < 0.8 * costs.loop_cost(second)


def test_chronological_order_follows_capture_time():
    album = described("coffee_3", "coffee_1", "coffee_4", "coffee_2")
    links = plan_links(album, Settings(strategy=Strategy.CHRONOLOGICAL, max_depth=2))
    assert {child: link.parent for child, link in links.items()} == {3: 1, 0: 3}


@given(st.integers(2, 60), st.floats(0.01, 1.5), st.integers(0, 1000))
def test_average_linkage_gives_the_clusters_that_scipy_gives(count, threshold, seed):
    points = np.random.default_rng(seed).random((count, 3))
    apart = np.abs(points[:, None] - points).sum(axis=2)
    ours = average_linkage(apart, threshold)
    theirs = fcluster(linkage(apart[np.triu_indices(count, 1)], "average"), threshold, "distance")
    assert ((ours[:, None] == ours) == (theirs[:, None] == theirs)).all()


@given(st.lists(st.integers(0, 4), min_size=2, max_size=40))
def test_average_linkage_keeps_equal_items_together(places):
    apart = np.abs(np.subtract.outer(places, places)) / 10
    labels = average_linkage(apart, 0.1)
    assert (labels[:, None] == labels)[apart == 0].all()
