"""Sharing solves among groups, and the model that chooses the groups."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcad.parallel.batches import deal, share_solves, solve_cost
from hpcad.parallel.scaling import Machine, Workload, divisors


@given(st.integers(1, 9), st.integers(0, 5), st.integers(0, 80), st.sampled_from([1, 4, 8, 16]))
def test_every_solve_is_shared_out_once_and_no_worse_than_evenly(groups, adjoints, tangents, width):
    first, second = share_solves(groups, adjoints, tangents, width)
    assert (sum(first), sum(second)) == (adjoints, tangents)
    longest = max(
        solve_cost(a, width) + solve_cost(t, width) for a, t in zip(first, second, strict=True)
    )
    assert longest <= sum(solve_cost(-(-n // groups), width) for n in (adjoints, tangents))
    hands = deal(np.arange(tangents), second)
    assert [len(hand) for hand in hands] == second
    assert sorted(np.concatenate(hands)) == list(range(tangents))


def test_two_groups_solve_adjoints_and_tangents_side_by_side():
    assert share_solves(2, 3, 2, 8) == ([3, 0], [0, 2])


def test_columns_call_for_groups_and_nodes_for_domains():
    def groups(nodes, columns, limit=None):
        return Workload(nodes, 3, columns).best(64, Machine(), limit).groups

    assert groups(10**7, 2) <= 2
    assert groups(30_000, 500) >= 16
    assert groups(10**6, 500, limit=2**30) < groups(10**6, 500)
    assert groups(10**6, 500, limit=1) == 1
    assert Workload(10**7, 3, 500).best(64, Machine(memory=6e9)).groups == 1


def test_ranks_that_share_two_cores_do_not_share_a_small_mesh():
    best = Workload(5000, 2, 2).best(64, Machine(cores=2))
    assert best.groups >= 32 and best.flow_ranks <= 2


@pytest.mark.parametrize("ranks", [1, 7, 4096])
def test_no_grouping_beats_perfect_scaling_by_much(ranks):
    work = Workload(10**7, 3, 200)
    alone = work.forecast(1, 1, Machine())
    for groups in divisors(ranks):
        forecast = work.forecast(ranks, groups, Machine())
        assert forecast.seconds >= 0.99 * alone.seconds / ranks
        assert forecast.memory <= alone.memory
