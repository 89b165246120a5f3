"""Fill a polygon with near-equilateral triangles of a given size, keeping its sides as they are.

Points are complex numbers. Ear clipping gives a first triangulation. Rounds of edge splitting,
Delaunay flips and smoothing then refine it, each applied to all independent edges at once.
"""

from collections.abc import Callable

import numpy as np

from hpcad.arrays import Array, Indices

Sizing = Callable[[Array], Array]
"""The wanted edge length at each of some points."""

_TOO_LONG = 1.45  # an edge this many times the wanted length is split
_MAX_ROUNDS = 200  # far more than any polygon needs: refinement takes about 20


class NotSimple(ValueError):
    """The polygon crosses or touches itself."""


def triangulate(polygon: Array, sizing: Sizing) -> tuple[Array, Indices]:
    """Points and triangles for an anticlockwise polygon, whose own points come first."""
    mesh = _Triangulation(polygon, _clip_ears(polygon))
    mesh.make_delaunay()
    for _ in range(_MAX_ROUNDS):
        split = mesh.split_long_edges(sizing)
        mesh.make_delaunay()
        if split <= len(mesh.points) // 500:
            break
        mesh.smooth(sizing, sweeps=2)
    for _ in range(4):
        mesh.even_out_degrees()
        mesh.smooth(sizing, sweeps=5)
    for _ in range(2):
        mesh.make_delaunay()
        mesh.smooth(sizing, sweeps=3)
    return mesh.points, mesh.triangles


def cross(a: Array, b: Array) -> Array:
    return np.asarray(a.real * b.imag - a.imag * b.real)


def _clip_ears(polygon: Array) -> Indices:
    """Cut off, again and again, the free corner with the shortest diagonal."""
    left = np.arange(len(polygon))
    triangles = []
    while len(left) > 3:
        b = polygon[left]
        a, c = np.roll(b, 1), np.roll(b, -1)
        length = np.abs(c - a)
        slack = 1e-9 * length**2
        convex = np.flatnonzero(cross(b - a, c - b) > slack)
        for ear in convex[np.argsort(length[convex], kind="stable")]:
            sides = ((a[ear], b[ear]), (b[ear], c[ear]), (c[ear], a[ear]))
            depth = np.min([cross(q - p, b - p) for p, q in sides], axis=0)
            if np.count_nonzero(depth >= -slack[ear] / 2) == 3:
                break
        else:
            raise NotSimple
        triangles.append(left[[ear - 1, ear, (ear + 1) % len(left)]])
        left = np.delete(left, ear)
    return np.array([*triangles, left])


def triangle_shape(a: Array, b: Array, c: Array) -> Array:
    """1 for an equilateral triangle, 0 for a flat one, and negative for a clockwise one."""
    squares = np.abs(b - a) ** 2 + np.abs(c - b) ** 2 + np.abs(a - c) ** 2
    return np.asarray(2 * np.sqrt(3) * cross(b - a, c - a) / squares)


class _Triangulation:
    """Each inner edge a→b has the triangle (a, b, c) on its left and (b, a, d) on its right."""

    def __init__(self, polygon: Array, triangles: Indices) -> None:
        self.points, self.triangles, self._fixed = polygon, triangles, len(polygon)
        corners = np.angle((np.roll(polygon, 1) - polygon) / (np.roll(polygon, -1) - polygon))
        self._ideal_fan = np.maximum(corners % (2 * np.pi) / (np.pi / 3), 1)

    def make_delaunay(self) -> None:
        for _ in range(_MAX_ROUNDS):
            pairs, nodes = self._inner_edges()
            a, b, c, d = self.points[nodes]
            facing = np.abs(np.angle((b - c) / (a - c))) + np.abs(np.angle((a - d) / (b - d)))
            if not self._flip(pairs, nodes, facing - np.pi - 1e-9):
                return

    def even_out_degrees(self) -> None:
        """Flip edges toward six triangles at each inner node, which smoothing cannot do."""
        pairs, nodes = self._inner_edges()
        excess = np.bincount(self.triangles.ravel()) - 6.0
        excess[: self._fixed] += 6 - self._ideal_fan
        gain = excess[nodes[:2]].sum(axis=0) - excess[nodes[2:]].sum(axis=0) - 2.01
        a, b, c, d = self.points[nodes]
        gain[np.minimum(triangle_shape(a, d, c), triangle_shape(d, b, c)) < 0.3] = 0
        chosen = _independent(nodes, gain)
        self._flip(pairs[:, chosen], nodes[:, chosen], gain[chosen])

    def split_long_edges(self, sizing: Sizing) -> int:
        pairs, nodes = self._inner_edges()
        size, ends = sizing(self.points)[nodes[:2]], self.points[nodes[:2]]
        length = np.abs(ends[1] - ends[0]) / np.sqrt(size[0] * size[1])
        chosen = _independent(pairs, length - _TOO_LONG)
        (left, right), (a, b, c, d) = pairs[:, chosen], nodes[:, chosen]
        new = len(self.points) + np.arange(len(chosen))
        weight = np.sqrt(size[::-1, chosen])  # halves the length as the sizes measure it
        self.points = np.append(self.points, (ends[:, chosen] * weight).sum(0) / weight.sum(0))
        self.triangles[left] = np.column_stack([a, new, c])
        self.triangles[right] = np.column_stack([b, new, d])
        added = [np.column_stack([new, b, c]), np.column_stack([new, a, d])]
        self.triangles = np.concatenate([self.triangles, *added])
        return len(chosen)

    def smooth(self, sizing: Sizing, sweeps: int) -> None:
        """Pull each inner node toward the centres of those of its triangles that are too large."""
        density = sizing(self.points)[self.triangles].mean(axis=1) ** -2
        nodes = self.triangles.ravel()
        for _ in range(sweeps):
            a, b, c = self.points[self.triangles.T]
            weight = np.repeat(np.sqrt(np.abs(cross(b - a, c - a)) * density), 3)
            pull = weight * np.repeat((a + b + c) / 3, 3)
            target = np.bincount(nodes, pull.real) + 1j * np.bincount(nodes, pull.imag)
            step = 1.5 * (target / np.bincount(nodes, weight) - self.points)
            step[: self._fixed] = 0
            floor = np.minimum(triangle_shape(a, b, c), 0.5) - 1e-12
            while (worse := triangle_shape(*(self.points + step)[self.triangles.T]) < floor).any():
                step[self.triangles[worse]] = 0
            self.points = self.points + step

    def _inner_edges(self) -> tuple[Indices, Indices]:
        """Each edge's two triangles, as (2, edges), and its nodes a, b, c, d, as (4, edges)."""
        a, b, c = (np.roll(self.triangles, -shift, axis=1).ravel() for shift in range(3))
        keys = np.minimum(a, b) * len(self.points) + np.maximum(a, b)
        order = np.argsort(2 * keys + (a > b))
        twins = np.flatnonzero(np.diff(keys[order]) == 0)
        left, right = order[twins], order[twins + 1]
        return np.stack([left // 3, right // 3]), np.stack([a[left], b[left], c[left], c[right]])

    def _flip(self, pairs: Indices, nodes: Indices, gain: Array) -> int:
        chosen = _independent(pairs, gain)
        (left, right), (a, b, c, d) = pairs[:, chosen], nodes[:, chosen]
        self.triangles[left] = np.column_stack([a, d, c])
        self.triangles[right] = np.column_stack([d, b, c])
        return len(chosen)


def _independent(touched: Indices, gain: Array) -> Indices:
    """The edges of positive gain that gain the most among all that touch the same items."""
    edges = np.flatnonzero(gain > 0)
    edges = edges[np.argsort(-gain[edges].round(7), kind="stable")]  # round-off must not break ties
    rank = np.arange(len(edges))
    best = np.full(touched.max(initial=0) + 1, len(edges))
    for items in touched[:, edges]:
        np.minimum.at(best, items, rank)
    return np.asarray(edges[(best[touched[:, edges]] == rank).all(axis=0)])
