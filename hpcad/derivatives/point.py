"""A solution, with the values, gradients and Hessians of its outputs."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcad.ad.compiler import solver_clock
from hpcad.arrays import Array
from hpcad.derivatives import hessians
from hpcad.derivatives.controls import Selection
from hpcad.derivatives.linearization import Linearization
from hpcad.errors import InputError
from hpcad.loops import Field, Scope
from hpcad.parallel.collective import shared_errors, total
from hpcad.parallel.groups import Groups

Output = str | Mapping[str, float]
"""An output by name, or a weighted sum such as {"drag": 1, "lift": -0.1}."""


class Point:
    """Every method is collective, and returns the same numbers on every rank.

    Adjoints are kept, so each is solved once. `controls` picks and orders the controls of a
    derivative by name; by default it is all of them.
    """

    def __init__(self, problem: Any, controls: Array, scope: Scope, groups: Groups) -> None:
        self.problem, self.controls, self.scope, self.groups = problem, controls, scope, groups
        self.outputs: list[str] = list(problem.outputs)
        self.linearization = Linearization(problem, scope)
        self.steps, self.residual_norm = 0, float("nan")
        """Newton's steps and its last relative residual."""
        self.seconds = {"flow": 0.0, "gradient": 0.0, "hessian": 0.0}
        """Solver time so far, without compilation."""
        self._adjoints: dict[bytes, Array] = {}
        self._gradients: dict[bytes, Array] = {}

    @property
    def state(self) -> Array:
        """This rank's rows of the state, read-only."""
        return self.scope[self.problem.equation.state]

    def evaluate(self, field: Field) -> Array:
        """This rank's rows of any field of the state and the controls."""
        return self.scope[field]

    def value(self, output: Output) -> float:
        weights = self.weights([output])[:, 0]
        values = self.scope[self.linearization.sweeps.outputs][0]
        return float(values[weights != 0] @ weights[weights != 0])

    def weights(self, outputs: Sequence[Output]) -> Array:
        """The outputs as columns of weights on all that the problem has."""
        weights = np.zeros((len(self.outputs), len(outputs)))
        for column, output in enumerate(outputs):
            for name, weight in ({output: 1.0} if isinstance(output, str) else output).items():
                if name not in self.outputs:
                    known = ", ".join(self.outputs)
                    raise InputError(f"There is no output {name!r}. There are: {known}.")
                weights[self.outputs.index(name), column] = weight
        return weights

    def adjoint(self, output: Output) -> Array:
        """This rank's rows of Π, where (∂Ψ/∂W)ᵀ Π = (∂J/∂W)ᵀ."""
        return self.adjoints([output])[..., 0]

    def adjoints(self, outputs: Sequence[Output]) -> Array:
        """Several adjoints along a last axis, solved together for little more than one."""
        weights = self.weights(outputs)
        self._solve_adjoints(weights)
        return np.stack([self._adjoints[w.tobytes()] for w in weights.T], axis=-1)

    def tangents(self, directions: ArrayLike, controls: Selection = None) -> Array:
        """The state's change along each column of `directions`, on a last axis."""
        return self.linearization.tangents(self._embedded(directions, controls))

    def gradient(self, output: Output, controls: Selection = None, mode: str = "adjoint") -> Array:
        return self.gradients([output], controls, mode)[0]

    def gradients(
        self, outputs: Sequence[Output], controls: Selection = None, mode: str = "adjoint"
    ) -> Array:
        """(outputs, controls). `mode` "adjoint" solves once per output; "tangent", per control."""
        at, weights, chosen = (
            self.linearization,
            self.weights(outputs),
            self.problem.controls.indices(controls),
        )
        if mode == "tangent":
            with self._timed("gradient"):
                directions = np.eye(len(self.controls))[:, chosen]
                return weights.T @ at.first_order(directions, at.tangents(directions))[0]
        if mode != "adjoint":
            raise InputError(f'The gradient mode {mode!r} is neither "adjoint" nor "tangent".')
        adjoints, keys = self.adjoints(outputs), [w.tobytes() for w in weights.T]
        if new := [k for k, key in enumerate(keys) if key not in self._gradients]:
            with self._timed("gradient"):
                found = at.controls.pull(at.sensitivities(weights[:, new], adjoints[..., new]))
            self._gradients.update(zip([keys[k] for k in new], found.T, strict=True))
        return np.array([self._gradients[key][chosen] for key in keys])

    def sensitivity(self, output: Output, control: str) -> Array:
        """The derivative by the variable that a control moves: for "shape", by each coordinate."""
        self.problem.controls.indices(control)
        found = self.linearization.sensitivities(self.weights([output]), self.adjoints([output]))
        return found[list(self.problem.controls.slices).index(control)][..., 0]

    def hessian(self, output: Output, controls: Selection = None, **options: Any) -> Array:
        """See `hessians`."""
        return self.hessians([output], controls, **options)[0]

    def hessians(
        self,
        outputs: Sequence[Output],
        controls: Selection = None,
        *,
        method: str = "auto",
        directions: ArrayLike | None = None,
        symmetrize: bool = True,
    ) -> Array:
        """(outputs, n, n). With `directions` V, one in each column, it is VᵀHV."""
        if method != "auto" and method not in hessians.METHODS:
            known = ", ".join(hessians.METHODS)
            raise InputError(f"There is no Hessian method {method!r}. There are: auto, {known}.")
        count = len(self.problem.controls.indices(controls))
        columns = self._embedded(np.eye(count) if directions is None else directions, controls)
        adjoints = self.adjoints(outputs)
        with self._timed("hessian"):
            compute = hessians.METHODS["reduced" if method == "auto" else method]
            found = compute(
                self.linearization, self.groups, columns, self.weights(outputs), adjoints
            )
        return (found + found.transpose(0, 2, 1)) / 2 if symmetrize else found

    def hessian_vector(
        self, output: Output, vectors: ArrayLike, controls: Selection = None
    ) -> Array:
        """H times a vector, or each column of a matrix: a tangent and an adjoint solve for each."""
        at, directions = self.linearization, self._embedded(vectors, controls)
        weights, adjoint = self.weights([output])[:, 0], self.adjoint(output)
        with self._timed("hessian"):
            found = hessians.hessian_products(
                at, directions, at.tangents(directions), weights, adjoint
            )
        return found[self.problem.controls.indices(controls)].reshape(np.shape(vectors))

    def _embedded(self, vectors: ArrayLike, controls: Selection) -> Array:
        """Columns over the selected controls, as columns over all."""
        chosen, given = self.problem.controls.indices(controls), np.asarray(vectors, float)
        if given.ndim not in (1, 2) or len(given) != len(chosen) or not np.isfinite(given).all():
            raise InputError(
                f"A direction needs a finite number for each of {len(chosen)} controls, "
                f"but has shape {given.shape}."
            )
        directions = np.zeros((len(self.controls), given[0].size))
        directions[chosen] = given.reshape(len(chosen), -1)
        return directions

    def _solve_adjoints(self, weights: Array) -> None:
        new = {w.tobytes(): w for w in weights.T if w.tobytes() not in self._adjoints}
        if not new:
            return
        with self._timed("gradient"):
            found, mine = np.zeros((*self.state.shape, len(new))), self.groups.share(len(new))
            with shared_errors(self.groups.across):
                if mine:
                    found[..., mine] = self.linearization.adjoints(
                        np.array(list(new.values()))[mine].T
                    )
            found = total(self.groups.across, found)
        self._adjoints.update({key: found[..., k] for k, key in enumerate(new)})

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        began = solver_clock()
        yield
        self.seconds[stage] += solver_clock() - began
