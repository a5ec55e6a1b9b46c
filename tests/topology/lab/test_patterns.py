from dataclasses import replace
from itertools import permutations

import pytest

from ryu_app.documents import InputError
from topology.generators import fat_tree, grid, parallel, ring
from topology.lab import patterns


def ends(pattern):
    return [(flow.src, flow.dst) for flow in pattern.flows]


def test_stride_wraps_around():
    assert ends(patterns.stride(ring(3), 2)) == [("h1", "h3"), ("h2", "h1"), ("h3", "h2")]


@pytest.mark.parametrize("seed", range(5))
def test_in_a_permutation_each_host_sends_once_and_receives_once(seed):
    sources, targets = zip(*ends(patterns.permutation(fat_tree(4), seed)))
    assert len(set(sources)) == len(set(targets)) == len(sources) == 16


def test_the_seed_decides_the_flows():
    tree = fat_tree(4)
    assert patterns.permutation(tree, 1) == patterns.permutation(tree, 1)
    assert ends(patterns.permutation(tree, 1)) != ends(patterns.permutation(tree, 2))


def test_flows_that_nothing_would_limit_or_carry_are_left_out():
    same_switch = patterns.stride(parallel(2), 1)
    assert ends(same_switch) == [("h2", "h3"), ("h4", "h1")]
    assert "(2)" in same_switch.notes[0]
    line = grid(1, 3)
    assert ends(patterns.stride(replace(line, links=line.links[:1]), 1)) == [("h1", "h2")]


def test_demands_keep_their_proportions_and_ask_for_the_given_load():
    line = replace(grid(1, 3), demands={(1, 3): 4, (3, 2): 2, (2, 1): 0})
    flows = patterns.demands(line, load=0.5).flows
    # 8 Mbit/s over two hops and 4 over one are half of four directions of 10 Mbit/s.
    assert [(f.src, f.dst, f.rate_bps) for f in flows] == [("h1", "h3", 8e6), ("h3", "h2", 4e6)]


def test_only_the_largest_demands_are_run():
    volumes = {pair: sum(pair) for pair in permutations(range(1, 21), 2)}
    pattern = patterns.demands(replace(ring(20), demands=volumes), load=0.5)
    assert len(pattern.flows) == patterns.MAX_DEMANDS
    assert ("h20", "h19") in ends(pattern)
    assert "200 of 380" in pattern.notes[0]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: patterns.demands(ring(3), 0.5), "no demand matrix"),
        (lambda: patterns.stride(ring(3), 3), "no flow"),
        (lambda: patterns.permutation(grid(1)), "no flow"),
    ],
)
def test_an_empty_pattern_is_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
