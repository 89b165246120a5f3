"""Sparse inverse-distance interpolation from a surface to the points around it.

A point at distance d from the surface averages the surface within a few d of itself. It sees
that patch through clusters of surface nodes whose size is a fraction of d, so its row has a few
dozen entries however far away it is. Every weight is a continuous function of the point's place,
and of nothing else: the result does not depend on which other points a rank holds.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from hpcad.arrays import Array, Indices

# By dimension, in units of d: the reach, the radius below which a cluster is used whole, and that
# above which only its halves are. Finer clusters bear larger deformations, and cost more in 3D.
_RESOLUTION = {2: (3.0, 0.12, 0.25), 3: (1.7, 0.22, 0.4)}
_CHUNK = 4096  # points at a time, which keeps the work arrays in cache


@dataclass(frozen=True)
class ClusterTree:
    """Surface nodes, halved again and again. Cluster 0 is all of them."""

    means: sp.csr_matrix  # (clusters, nodes): the area-weighted mean over each cluster
    areas: Array
    centres: Array
    variances: Array  # the mean squared distance of the members from the centre
    radii: Array  # the greatest such distance; zero for a leaf
    children: Indices  # the first of two consecutive halves

    @classmethod
    def build(cls, points: Array, areas: Array) -> "ClusterTree":
        """Split every cluster of one depth at once, across the middle of its longest extent."""
        members, label = np.arange(len(points)), np.zeros(len(points), np.int64)
        depths, entries, done = [], [], 0
        while len(members):
            starts = np.flatnonzero(np.diff(label, prepend=-1))
            x = points[members]
            area = np.add.reduceat(areas[members], starts)
            share = areas[members] / area[label]
            centre = np.add.reduceat(share[:, None] * x, starts)
            squares = ((x - centre[label]) ** 2).sum(axis=1)
            low, high = np.minimum.reduceat(x, starts), np.maximum.reduceat(x, starts)
            axis = np.argmax(high - low, axis=1)[label]
            beyond = x[np.arange(len(x)), axis] > ((low + high) / 2)[label, axis]
            splits = np.logical_or.reduceat(beyond, starts)
            radius = np.sqrt(np.maximum.reduceat(squares, starts)) * splits
            child = 2 * (np.cumsum(splits) - 1)
            entries.append((share, done + label, members))
            done += len(starts)
            depths.append(
                (area, centre, np.add.reduceat(share * squares, starts), radius, done + child)
            )
            members, label = members[splits[label]], (child[label] + beyond)[splits[label]]
            order = np.argsort(label, kind="stable")
            members, label = members[order], label[order]
        shares, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        means = sp.csr_matrix((shares, (rows, columns)), (done, len(points)))
        return cls(means, *map(np.concatenate, zip(*depths, strict=True)))

    def weights(self, points: Array, distances: Array) -> sp.csr_matrix:
        """(points, clusters), with rows that sum to 1. `distances` are to the nearest node."""
        blocks = [sp.csr_matrix((0, len(self.areas)))]
        for start in range(0, len(points), _CHUNK):
            rows = slice(start, start + _CHUNK)
            blocks.append(self._weights(points[rows], distances[rows]))
        return sp.vstack(blocks, format="csr")

    def _weights(self, points: Array, distances: Array) -> sp.csr_matrix:
        """Walk down the tree with every (point, cluster) pair that is still too coarse."""
        row, cluster = np.arange(len(points)), np.zeros(len(points), np.int64)
        reach, whole, split = _RESOLUTION[points.shape[1]]
        fraction, entries = np.ones(len(points)), []
        while len(row):
            offset = points.take(row, axis=0) - self.centres.take(cluster, axis=0)
            squares = np.einsum("pd,pd->p", offset, offset)
            d, radius = distances[row], self.radii[cluster]
            # A cluster hands its weight to its halves gradually, or the motion would have steps.
            handed = np.clip((radius / d - whole) / (split - whole), 0, 1)
            nearness = d * d / np.maximum(squares + self.variances[cluster], d * d) - reach**-2
            used = np.flatnonzero((handed < 1) & (nearness > 0))
            weight = (fraction * (1 - handed) * nearness**2)[used] * self.areas[cluster[used]]
            entries.append((weight, row[used], cluster[used]))
            opened = np.flatnonzero((handed > 0) & (squares < (reach * d + radius) ** 2))
            row, fraction = np.tile(row[opened], 2), np.tile((fraction * handed)[opened], 2)
            first = self.children[cluster[opened]]
            cluster = np.concatenate([first, first + 1])
        weight, row, cluster = map(np.concatenate, zip(*entries, strict=True))
        weight /= np.bincount(row, weight)[row]
        return sp.csr_matrix((weight, (row, cluster)), (len(points), len(self.areas)))


def distance_to(targets: Array, points: Array) -> Array:
    """From each point to the nearest of the targets; infinite if there are none."""
    from scipy.spatial import cKDTree

    if not len(targets):
        return np.full(len(points), np.inf)
    tree = cKDTree(targets, leafsize=32, balanced_tree=False, compact_nodes=False)
    return np.asarray(tree.query(points)[0])
