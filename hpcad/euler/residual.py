"""The net flux out of each control volume, in 2D and 3D alike."""

from collections.abc import Mapping
from functools import cached_property

from hpcad.ad import Scalar, Vector, frozen, junction, norm
from hpcad.euler import gas
from hpcad.euler.boundaries import BoundaryFlux
from hpcad.euler.fluxes import EDGE_FLUXES
from hpcad.euler.settings import Scheme
from hpcad.euler.shock import indicator, shock_strength
from hpcad.geometry.dual import Dual
from hpcad.loops import Field, pointwise, scatter


class Discretization:
    """The fields of the finite-volume scheme, as functions of one state field."""

    def __init__(
        self,
        dual: Dual,
        state: Field,
        free_stream: Field,
        boundaries: Mapping[str, BoundaryFlux],
        scheme: Scheme,
        length: float,
    ) -> None:
        self.dual, self.state, self.free_stream = dual, state, free_stream
        self.boundaries, self.scheme, self.length = boundaries, scheme, length
        self.primitives = pointwise(gas.primitives, state)
        self._ends = (dual.grid.start, dual.grid.end)

    @cached_property
    def residual(self) -> Field:
        if self.scheme.order == 1:
            return self.first_order

        def kernel(
            qi: Vector, qj: Vector, gi: Vector, gj: Vector, si: Scalar, sj: Scalar, *edge: Vector
        ) -> tuple[Vector, Vector]:
            span, normal = edge
            shock = junction(indicator((si + sj) / 2))
            reach = (1 - shock) / 2
            left, right = qi + reach * junction(gi @ span), qj - reach * junction(gj @ span)
            return self._exchange(junction(left), junction(right), shock, normal)

        nodal = self._at_ends(self.primitives, self.gradient, self.shock_strength)
        edges = scatter(kernel, *nodal, self.dual.span, self.dual.normal, into=self._ends)
        return edges + self._through_boundaries

    @cached_property
    def first_order(self) -> Field:
        """The residual of the nodal states themselves."""
        edges = scatter(
            lambda qi, qj, normal: self._exchange(qi, qj, 0.0, normal),
            *self._at_ends(self.primitives),
            self.dual.normal,
            into=self._ends,
        )
        return edges + self._through_boundaries

    @cached_property
    def compact(self) -> Field:
        """First order, with the full scheme's damping at shocks: its Jacobian preconditions."""
        if self.scheme.order == 1:
            return self.first_order

        def kernel(qi: Vector, qj: Vector, si: Scalar, sj: Scalar, normal: Vector) -> Vector:
            return self._exchange(qi, qj, frozen(indicator((si + sj) / 2)), normal)

        nodal = self._at_ends(self.primitives, self.shock_strength)
        return scatter(kernel, *nodal, self.dual.normal, into=self._ends) + self._through_boundaries

    @cached_property
    def gradient(self) -> Field:
        return self.dual.gradient(self.primitives)

    @cached_property
    def shock_strength(self) -> Field:
        return shock_strength(self.dual, self.primitives, self.gradient, self.length)

    @cached_property
    def shock(self) -> Field:
        """σ at the nodes, to look at."""
        if self.scheme.order == 1:
            return pointwise(lambda state: 0.0, self.state)
        return pointwise(indicator, self.shock_strength)

    @cached_property
    def wave_rate(self) -> Field:
        """(|v| + a) Σ|η|: a node's volume over its time step at a CFL number of 1."""
        surface = scatter(lambda normal: [norm(normal)] * 2, self.dual.normal, into=self._ends)
        return pointwise(
            lambda q, area: (norm(q[1:-1]) + gas.sound_speed(q)) * area, self.primitives, surface
        )

    @cached_property
    def _through_boundaries(self) -> Field:
        markers = self.dual.grid.markers
        first, *others = (
            scatter(
                flux,
                self.primitives[markers[name].node],
                self.dual.boundary_normal[name],
                self.free_stream,
                into=markers[name].node,
            )
            for name, flux in self.boundaries.items()
        )
        return sum(others, first)

    def _at_ends(self, *fields: Field) -> list:
        return [field[end] for field in fields for end in self._ends]

    def _exchange(
        self, left: Vector, right: Vector, shock: Scalar, normal: Vector
    ) -> tuple[Vector, Vector]:
        """What leaves an edge's start enters its end."""
        area = norm(normal)
        flux = junction(area * EDGE_FLUXES[self.scheme.flux](left, right, normal / area, shock))
        return flux, -flux
