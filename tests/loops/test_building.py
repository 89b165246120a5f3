import numpy as np
import pytest
from mpi4py import MPI

from hpcad import InputError, loops
from hpcad.loops import Map, Program, Scope, Set

POINTS, PAIRS = Set("the points", MPI.COMM_SELF, 4), Set("the pairs", MPI.COMM_SELF, 3)
LEFT, RIGHT = Map(PAIRS, POINTS, np.arange(3)), Map(PAIRS, POINTS, np.arange(1, 4))
U, K = loops.variable(POINTS), loops.variable(POINTS)


def test_a_field_is_kept_in_the_outermost_scope_that_determines_it():
    square = loops.pointwise(lambda k: k * k, K)
    product = loops.pointwise(lambda u, s: u * s, U, square)
    outer = Scope({K: [1, 2, 3, 4]})
    first, second = outer.child({U: 1}), outer.child({U: 2})
    assert second[product].tolist() == [2, 8, 18, 32]
    assert first.arrays([square])[0] is second.arrays([square])[0]
    assert first.child({K: 0})[product].tolist() == [0] * 4


def test_a_program_gives_the_same_on_every_call_and_follows_its_scope():
    sums = loops.scatter(lambda a, b: (b, a), U[LEFT], U[RIGHT], into=(LEFT, RIGHT)) + K
    program = Program([U], [sums], Scope({K: 0}))
    for _ in range(2):
        assert program([1, 2, 3, 4])[0].tolist() == [2, 4, 6, 3]
    program.bind(Scope({K: 10}))
    assert program([1, 2, 3, 4])[0].tolist() == [12, 14, 16, 13]


def test_what_does_not_depend_on_a_variable_has_a_zero_derivative():
    field = loops.pointwise(lambda k: 2 * k, K)
    scope = Scope({U: 1, K: 1})
    assert not scope[loops.tangent([field], {U: K})[0]].any()
    assert not scope[loops.adjoint({field: K}, [U])[0]].any()


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: loops.pointwise(lambda a, b: a + b, U, U[LEFT]), "cannot run over both"),
        (lambda: loops.pointwise(lambda a, b: a + b, U, 2.0), "arguments are fields"),
        (lambda: loops.scatter(lambda a: a, U[LEFT], into=(LEFT, RIGHT)), "must return 2 values"),
        (lambda: loops.constant(POINTS, [1, 2]), "needs 4 rows"),
        (lambda: Map(PAIRS, POINTS, np.array([0, 1, 4])), "outside its 4 rows"),
        (lambda: U + loops.variable(POINTS, 2), "cannot be added"),
        (lambda: Scope({U: 1})[loops.pointwise(lambda k: -k, K)], "No value was given"),
        (lambda: Scope({U: 1})[K], "No value was given"),
        (lambda: Scope({U: [1, 2]}), "has shape"),
    ],
)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
