"""What a problem's outputs are corrected toward."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field

from hpcad.loops import Field, Scope
from hpcad.solvers.equation import Equation


def _same(values: Field) -> Field:
    return values


@dataclass(frozen=True)
class Accurate:
    """A more accurate equation of the same controls. It is evaluated, and never solved.

    Its state is either the problem's own variable, or another, such as that of a finer mesh.
    """

    equation: Equation
    _: KW_ONLY
    state: Field | None = None
    """The values of that other variable, as a field of the problem's state and controls."""
    outputs: Mapping[str, Field] = field(default_factory=dict)
    """Outputs as it measures them. The rest are measured as the problem does."""
    prolong: Callable[[Field], Field] = _same
    """Carries one of the problem's adjoints over to its items."""
    restrict: Callable[[Field], Field] = _same
    """Shares an amount on each of its items out among the problem's."""
    check: Callable[[Scope], None] | None = None
    """Collective. May refuse a solution with an InputError."""
