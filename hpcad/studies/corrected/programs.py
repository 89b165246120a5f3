"""The corrected output J_ex − ⟨Π, Ψ_ex⟩ and the sweeps of its gradient, as fields.

Π is the adjoint of some equation Ψ, with A = ∂Ψ/∂W and the Lagrangian L = J − ΠᵀΨ. It solves
∂L/∂W = 0, so Aᵀ dΠ is the change in ∂L/∂W at fixed Π. Where Aδ = ∂(corrected)/∂Π, the change that
comes through Π is therefore that of (∂L/∂W)·δ: a tangent, which one reverse sweep differentiates.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from hpcad.ad import Scalar, Vector
from hpcad.derivatives.sweeps import Sweeps, like
from hpcad.errors import InputError
from hpcad.loops import Field, adjoint, pointwise, tangent, total


class Programs:
    """Symbolic. They are functions of `variables`, and of the weights and adjoint of `source`."""

    def __init__(
        self,
        source: Sweeps,
        carried: Field,
        accurate: Sweeps,
        variables: Sequence[Field],
        restrict: Callable[[Field], Field],
    ) -> None:
        """`source` is the equation whose adjoint is used; `carried`, that adjoint beside Ψ_ex."""
        if (carried.set, carried.shape) != (accurate.residual.set, accurate.residual.shape):
            raise InputError(
                f"The accurate residual is {accurate.residual}, but the adjoint is {carried}: "
                "give a `prolong` that makes them match."
            )
        self.source, self.variables = source, variables
        shares = pointwise(lambda weight, error: -_dot(weight, error), carried, accurate.residual)
        self.error_map = restrict(shares)
        self.measured = pointwise(_dot, source.weights, accurate.outputs)
        self.value = self.measured + total(lambda share: share, shares)
        self.one, self.defect = like(self.value), like(source.state)
        """The weight of `value`, and δ."""

    @cached_property
    def partials(self) -> list[Field]:
        """Of `value`, by each variable and then by the adjoint."""
        return adjoint({self.value: self.one}, [*self.variables, self.source.adjoint])

    @cached_property
    def reverse_on_tangent(self) -> list[Field]:
        """Of (∂L/∂W)·δ, by each variable."""
        source = self.source
        outputs, residual = tangent([source.outputs, source.residual], {source.state: self.defect})
        opposite = pointwise(lambda value: -value, source.adjoint)
        return adjoint({outputs: source.weights, residual: opposite}, self.variables)


def _dot(first: Vector, second: Vector) -> Scalar:
    return sum(np.ravel(first * second))
