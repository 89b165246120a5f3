"""What a batch of linear systems costs, and so how to share systems out among groups."""

import heapq
from collections.abc import Iterator

import numpy as np

from hpcad.arrays import Indices

FURTHER_LANE = 0.25
"""What each further lane adds to a solve, as a fraction of a lone one."""


def lanes(systems: int) -> int:
    """A batch is padded to the width of a vector instruction."""
    return systems if systems <= 1 else max(4, 1 << (systems - 1).bit_length())


def solve_cost(systems: int, width: int) -> float:
    """Of so many systems, `width` at a time, in lone solves."""
    whole, rest = divmod(systems, width)
    sizes = {width: whole, rest: 1} if rest else {width: whole}
    return sum(count * (1 + FURTHER_LANE * (lanes(size) - 1)) for size, count in sizes.items())


def batches(items: Indices, width: int) -> Iterator[Indices]:
    """Full batches, and then the rest."""
    return (items[start : start + width] for start in range(0, len(items), width))


def share_solves(
    groups: int, adjoints: int, tangents: int, width: int
) -> tuple[list[int], list[int]]:
    """How many adjoints and tangents each group takes, so that the last to finish does so soonest.

    The two kinds cannot share a batch. So the adjoints go to few groups, which take fewer tangents.
    """
    options = []
    for takers in range(1, max(1, min(groups, adjoints)) + 1):
        first = [len(range(g, adjoints, takers)) if g < takers else 0 for g in range(groups)]
        second = [0] * groups
        before = [solve_cost(count, width) for count in first]
        queue = [(cost + 1, 0, g) for g, cost in enumerate(before)]  # with one more tangent
        heapq.heapify(queue)
        for _ in range(tangents):
            g = queue[0][2]
            second[g] += 1
            heapq.heapreplace(queue, (before[g] + solve_cost(second[g] + 1, width), second[g], g))
        longest = max(cost + solve_cost(n, width) for cost, n in zip(before, second, strict=True))
        options.append((longest, takers, first, second))
    return min(options)[2:]


def deal(items: Indices, counts: list[int]) -> list[Indices]:
    """The items dealt like cards, until each hand has its count."""
    hands = np.repeat(np.arange(len(counts)), counts)
    turns = np.concatenate([np.arange(count) for count in counts])
    hands = hands[np.argsort(turns, kind="stable")]
    return [items[hands == hand] for hand in range(len(counts))]
