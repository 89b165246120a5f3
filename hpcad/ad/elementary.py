"""NumPy's elementwise functions, each as a small graph of primitives, and so with derivatives."""

import math
from collections.abc import Callable

from hpcad.ad import graph
from hpcad.ad.graph import ONE, ZERO, Node, add, apply, constant, multiply, negative, select

Rule = Callable[..., Node]
_HALF = constant(0.5)


def _less(a: Node, b: Node) -> Node:
    return apply("less", a, b)


def _equal(a: Node, b: Node) -> Node:
    return graph.both(apply("less_equal", a, b), apply("less_equal", b, a))


def _divide(a: Node, b: Node) -> Node:
    # Division is slow and derivatives repeat it, so each divisor is inverted once.
    return multiply(a, apply("reciprocal", b))


def _times(factor: float, x: Node) -> Node:
    return multiply(constant(factor), x)


def _absolute(x: Node) -> Node:
    return select(_less(x, ZERO), negative(x), x)


def _maximum(a: Node, b: Node) -> Node:
    return select(_less(a, b), b, a)


def _sign(x: Node) -> Node:
    return select(_less(x, ZERO), graph.MINUS_ONE, select(_less(ZERO, x), ONE, ZERO))


def _odd(rule: Rule) -> Rule:
    """An odd function, from its rule for positive numbers."""
    return lambda x: multiply(select(_less(x, ZERO), graph.MINUS_ONE, ONE), rule(_absolute(x)))


def _power(base: Node, exponent: Node) -> Node:
    if exponent.op != "constant":
        return _traced_power(base, exponent)
    power = exponent.value
    if abs(power) > 1024 or not (2 * power).is_integer():
        return apply("power", base, exponent)
    if power < 0:
        return apply("reciprocal", _power(base, constant(-power)))
    if power == 0.5:
        return apply("sqrt", base)
    if not power.is_integer():  # as x·sqrt(x), the derivative at zero would be 0·inf
        return apply("power", base, exponent)
    if power < 2:
        return base if power else ONE
    half = _power(base, constant(power // 2))
    return multiply(multiply(half, half), base if power % 2 else ONE)


def _traced_power(base: Node, exponent: Node) -> Node:
    """exp(p·log x), mended for a negative base with a whole exponent, and for a zero base."""
    held = apply("frozen", exponent)
    size = apply("exp", multiply(exponent, apply("log", _absolute(base))))
    sign = select(_less(base, ZERO), apply("power", graph.MINUS_ONE, held), ONE)
    at_zero = apply("power", ZERO, held)
    for whole in map(constant, (1, 2, 3)):
        at_zero = select(_equal(exponent, whole), _power(base, whole), at_zero)
    return select(_equal(base, ZERO), at_zero, multiply(sign, size))


def _expm1(x: Node) -> Node:
    half = apply("tanh", multiply(_HALF, x))  # keeps the digits that exp(x) - 1 loses near zero
    near = _divide(_times(2, half), graph.subtract(ONE, half))
    return select(_less(_absolute(x), _HALF), near, graph.subtract(apply("exp", x), ONE))


def _log1p(x: Node) -> Node:
    rounded = add(ONE, x)
    lost = _divide(graph.subtract(x, graph.subtract(rounded, ONE)), rounded)
    return add(apply("log", rounded), apply("frozen", select(_less(_absolute(x), ONE), lost, ZERO)))


def _hypot(a: Node, b: Node) -> Node:
    return apply("sqrt", add(multiply(a, a), multiply(b, b)))


def _arctan2(y: Node, x: Node) -> Node:
    turn = select(_less(y, ZERO), constant(-math.pi), constant(math.pi))
    flat = add(apply("arctan", _divide(y, x)), select(_less(x, ZERO), turn, ZERO))
    steep = graph.subtract(multiply(_HALF, turn), apply("arctan", _divide(x, y)))
    angle = select(_less(_absolute(x), _absolute(y)), steep, flat)
    return select(graph.both(_equal(x, ZERO), _equal(y, ZERO)), ZERO, angle)


def _other_side(x: Node) -> Node:
    """sqrt(1 - x²)."""
    return apply("sqrt", multiply(graph.subtract(ONE, x), add(ONE, x)))


def _arcsinh(x: Node) -> Node:
    return _log1p(add(x, _divide(multiply(x, x), add(ONE, _hypot(ONE, x)))))


def _arccosh(x: Node) -> Node:
    return apply("log", add(x, apply("sqrt", multiply(graph.subtract(x, ONE), add(x, ONE)))))


def _logaddexp(a: Node, b: Node) -> Node:
    gap = select(_less(a, b), graph.subtract(a, b), graph.subtract(b, a))
    return add(_maximum(a, b), _log1p(apply("exp", gap)))


def _expit(x: Node) -> Node:
    small = apply("exp", negative(_absolute(x)))
    return _divide(select(_less(x, ZERO), small, ONE), add(ONE, small))


def _primitive(op: str) -> Rule:
    return lambda *args: apply(op, *args)


ON_NUMBERS: dict[str, Rule] = {
    **{op: _primitive(op) for op in graph.EVALUATE if op not in ("and", "or", "not", "where")},
    "divide": _divide,
    "power": _power,
    "positive": lambda x: x,
    "square": lambda x: multiply(x, x),
    "cbrt": _odd(lambda x: apply("power", x, constant(1 / 3))),
    "hypot": _hypot,
    "exp2": lambda x: apply("exp", _times(math.log(2), x)),
    "expm1": _expm1,
    "log1p": _log1p,
    "log2": lambda x: _times(1 / math.log(2), apply("log", x)),
    "log10": lambda x: _times(1 / math.log(10), apply("log", x)),
    "logaddexp": _logaddexp,
    "tan": lambda x: _divide(apply("sin", x), apply("cos", x)),
    "arcsin": lambda x: _arctan2(x, _other_side(x)),
    "arccos": lambda x: _arctan2(_other_side(x), x),
    "arctan2": _arctan2,
    "sinh": lambda x: multiply(_HALF, graph.subtract(_expm1(x), _expm1(negative(x)))),
    "cosh": lambda x: multiply(_HALF, add(apply("exp", x), apply("exp", negative(x)))),
    "arcsinh": _odd(_arcsinh),
    "arccosh": _arccosh,
    "arctanh": lambda x: multiply(_HALF, graph.subtract(_log1p(x), _log1p(negative(x)))),
    "expit": _expit,
    "ndtr": lambda x: multiply(_HALF, add(ONE, apply("erf", _times(math.sqrt(0.5), x)))),
    "radians": lambda x: _times(math.pi / 180, x),
    "degrees": lambda x: _times(180 / math.pi, x),
    "absolute": _absolute,
    "sign": _sign,
    "heaviside": lambda x, at: select(_equal(x, ZERO), at, select(_less(x, ZERO), ZERO, ONE)),
    "maximum": _maximum,
    "minimum": lambda a, b: select(_less(b, a), b, a),
    "greater": lambda a, b: _less(b, a),
    "greater_equal": lambda a, b: apply("less_equal", b, a),
    "equal": _equal,
    "not_equal": lambda a, b: graph.opposite(_equal(a, b)),
    "isnan": lambda x: graph.opposite(_equal(x, x)),
    "isfinite": lambda x: _less(_absolute(x), constant(math.inf)),
}
"""By the name of the ufunc, NumPy's or SciPy's."""

ON_NUMBERS.update(
    conjugate=ON_NUMBERS["positive"],
    real=ON_NUMBERS["positive"],  # a ufunc on object arrays, from NumPy 2.5
    deg2rad=ON_NUMBERS["radians"],
    rad2deg=ON_NUMBERS["degrees"],
    fabs=_absolute,
    float_power=_power,
)

ON_CONDITIONS: dict[str, Rule] = {
    "logical_and": graph.both,
    "bitwise_and": graph.both,
    "logical_or": graph.either,
    "bitwise_or": graph.either,
    "logical_not": graph.opposite,
    "invert": graph.opposite,
}
