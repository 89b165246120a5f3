"""The tangent and the adjoint of a program. Both give fields, so they nest to any depth."""

from collections.abc import Iterable, Mapping, Sequence

from hpcad.ad import linearize, tracing, transforms
from hpcad.ad.compiler import making_code
from hpcad.ad.graph import ZERO, Node
from hpcad.errors import InputError
from hpcad.loops.fields import Field, Loop, Read, Term, Writes, loops_behind, used_slots


@making_code()
def tangent(
    outputs: Sequence[Field], directions: Mapping[Field, Field], *, stored_as: int | None = None
) -> list[Field]:
    """The change in each output as some variables change in the given directions.

    With `stored_as` (bytes per number), each loop is split in two. One computes Jacobian
    coefficients, once per point; the other only multiplies by them, and so does its adjoint.
    """
    _check_pairs(directions, "direction")
    rates: dict[Field, Field] = dict(directions)
    terms: dict[Field, list[Term]] = {}

    def rate(field: Field) -> Field:
        if field not in rates:
            rates[field] = Field(
                field.set,
                field.shape,
                terms.pop(field, ()),
                accumulates=field.accumulates,
                updates=field.updates,
            )
        return rates[field]

    for loop, writes in _active_loops(outputs, directions).items():
        reads, seeds = list(loop.reads), dict[Node, Node]()
        for slot in used_slots(writes):
            read = loop.reads[slot]
            if read.field in rates or read.field in terms:
                moving = tracing.symbols(len(reads), read.field.shape)
                seeds.update(zip(loop.symbols(slot), moving, strict=True))
                reads.append(Read(rate(read.field), read.map))
        values = [value for _, term in writes for value in term.values]
        if stored_as is None:
            changes = transforms.tangent(values, seeds)
        else:
            kept, changes = linearize.split_tangent(values, seeds, len(reads))
            store = [Term(loop, None, tuple(kept))]
            reads.append(Read(Field(loop.set, (len(kept),), store, size=stored_as, blocked=True)))
        derived, remaining = Loop(loop.set, tuple(reads)), iter(changes)
        for field, term in writes:
            own = tuple(next(remaining) for _ in term.values)
            if any(value is not ZERO for value in own):
                terms.setdefault(field, []).append(Term(derived, term.map, own))
    return [rate(output) for output in outputs]


@making_code()
def adjoint(weights: Mapping[Field, Field], variables: Sequence[Field]) -> list[Field]:
    """The derivative of Σ ⟨weight, output⟩ by each variable, the weights held fixed.

    A gather turns into a scatter, and a halo update into a halo accumulation.
    """
    _check_pairs(weights, "weight")
    terms = {output: [weight.copy_term()] for output, weight in weights.items()}
    sensitivities: dict[Field, Field] = {}

    def sensitivity(field: Field) -> Field:
        if field not in sensitivities:
            sensitivities[field] = Field(
                field.set,
                field.shape,
                terms[field],
                accumulates=field.updates,
                updates=field.accumulates or field.is_input,  # a result is an ordinary field
            )
        return sensitivities[field]

    for loop, writes in reversed(_active_loops(weights, variables).items()):
        reads, values, seeds = list(loop.reads), list[Node](), list[Node]()
        for field, term in writes:
            if field in terms:
                values += term.values
                seeds += tracing.symbols(len(reads), field.shape)
                reads.append(Read(sensitivity(field), term.map))
        slots = [k for k in used_slots(writes) if _depends(loop.reads[k].field, variables)]
        symbols = [symbol for slot in slots for symbol in loop.symbols(slot)]
        derived = Loop(loop.set, tuple(reads))
        remaining = iter(transforms.adjoint(values, seeds, symbols))
        for slot in slots:
            read = loop.reads[slot]
            own = tuple(next(remaining) for _ in range(read.field.width))
            if any(value is not ZERO for value in own):
                terms.setdefault(read.field, []).append(Term(derived, read.map, own))
    return [sensitivity(v) if v in terms else Field(v.set, v.shape, ()) for v in variables]


def _depends(field: Field, variables: Iterable[Field]) -> bool:
    return not field.variables.isdisjoint(variables)


def _active_loops(outputs: Iterable[Field], variables: Iterable[Field]) -> Writes:
    variables = list(variables)
    if not all(v.is_input and v.data is None for v in variables):
        raise InputError("Derivatives are taken by fields made with variable(), and no others.")
    return loops_behind(outputs, lambda f: not f.is_input and _depends(f, variables))


def _check_pairs(pairs: Mapping[Field, Field], role: str) -> None:
    for field, partner in pairs.items():
        if partner.set is not field.set or partner.shape != field.shape:
            raise InputError(f"The {role} for {field} must match it, but is {partner}.")
