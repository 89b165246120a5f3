"""Products with an equation's Jacobian and with its transpose, at one point at a time."""

from hpcad.arrays import Array
from hpcad.loops import Field, Program, Scope, adjoint, tangent, variable
from hpcad.solvers.equation import Equation


class Products:
    """Exact products recompute the linearisation. Stored ones keep it, in `size` bytes a number."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self._vector = variable(equation.state.set, equation.state.shape)
        self._fields: dict[tuple[int | None, bool], Field] = {}
        self._programs: dict[tuple[int | None, bool, int], Program] = {}
        self._scope: Scope | None = None

    def move_to(self, scope: Scope | None) -> None:
        """Free what was stored for the last point."""
        if scope is not self._scope:
            for program in self._programs.values():
                if self._scope is not None:
                    self._scope.forget(f for f in program.schedule.fixed if f.blocked)
            self._programs.clear()
            self._scope = scope

    def release(self) -> None:
        """Free the work arrays, and keep the stored linearisation."""
        if self._programs:
            key = min(self._programs, key=lambda key: (key[0] is None, key[2]))
            self._programs = {key: self._programs[key]}

    def __call__(self, vectors: Array, transposed: bool = False, size: int | None = None) -> Array:
        """`vectors` is (rows, width, batch). The next such call overwrites the result."""
        state, batch = self.equation.state, vectors.shape[-1]
        if (size, transposed, batch) not in self._programs:
            assert self._scope is not None, "move_to comes first"
            self._programs[size, transposed, batch] = Program(
                [self._vector],
                [self._field(size, transposed)],
                self._scope,
                directions=batch,
                size=size or 8,
            )
        shape = (len(vectors), *state.shape, *([batch] if batch > 1 else []))
        (result,) = self._programs[size, transposed, batch](vectors.reshape(shape))
        return result.reshape(vectors.shape)

    def _field(self, size: int | None, transposed: bool) -> Field:
        if (size, transposed) not in self._fields:
            state, residual, vector = self.equation.state, self.equation.residual, self._vector
            if not transposed:
                (field,) = tangent([residual], {state: vector}, stored_as=size)
            elif size is None:
                (field,) = adjoint({residual: vector}, [state])
            else:  # the stored tangent is linear, so its adjoint uses the same coefficients
                (field,) = adjoint({self._field(size, False): vector}, [vector])
            self._fields[size, transposed] = field
        return self._fields[size, transposed]
