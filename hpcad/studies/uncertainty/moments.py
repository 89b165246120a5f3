"""The exact moments of a Taylor model, for inputs of any distribution.

For normal inputs the variance is |g|² + ½‖H‖². Blocks of inputs are independent, so a block that
is not normal changes only the variance of its own terms, which its rule gives exactly.
"""

import numpy as np

from hpcad.arrays import Array
from hpcad.derivatives.third_order import Curvatures
from hpcad.studies.uncertainty.inputs import Inputs
from hpcad.studies.uncertainty.taylor import Quadratic


def mean(model: Quadratic) -> float:
    return model.value + model.trace / 2


def variance_parts(model: Quadratic, inputs: Inputs) -> Array:
    """Each input's part of the variance. Two inputs share the term in their product equally."""
    parts = model.gradient**2 + model.row_squares() / 2
    for block, own in inputs:
        if model.curvatures.size and block.moment_rule is not None:
            (x, weights), g, h = block.moment_rule, model.gradient[own], model.block(own)
            terms = _centred(x * (g + x @ h / 2), weights)
            parts[own] += (weights * terms.sum(axis=1)) @ terms - g**2 - (h**2).sum(axis=1) / 2
    return np.asarray(parts)


def variance(model: Quadratic, inputs: Inputs) -> float:
    return max(float(variance_parts(model, inputs).sum()), 0.0)


def variance_slopes(model: Quadratic, inputs: Inputs) -> tuple[Array, Array]:
    """The variance's derivatives by the model's gradient and by its Hessian."""
    by_gradient, by_hessian = 2 * model.gradient, model.block(slice(None))
    for block, own in inputs:
        if block.moment_rule is not None:
            x, weights = block.moment_rule
            terms = (x * (model.gradient[own] + x @ model.block(own) / 2)).sum(axis=1)
            weighted = weights * _centred(terms, weights)
            by_gradient[own], by_hessian[own, own] = 2 * weighted @ x, (x.T * weighted) @ x
    return by_gradient, by_hessian


def third_order_terms(
    model: Quadratic, inputs: Inputs, curvatures: Curvatures
) -> tuple[float, float]:
    """What the third derivatives T add to the mean and to the variance.

    They are E[T(x, x, x)]/6 and E[(g·x) T(x, x, x)]/3. The second is of the same order, σ⁴, as
    the Hessian's own term. For normal inputs it is g·∇(trace H), and the first is zero.
    """
    of_trace = curvatures.gradient(np.eye(inputs.size)) @ curvatures.directions
    to_mean, to_variance = 0.0, float(model.gradient @ of_trace)
    for block, own in inputs:
        if block.moment_rule is not None:
            (x, weights), g, third = block.moment_rule, model.gradient[own], curvatures.tensor(own)
            cubic = np.einsum("ijk,pi,pj,pk->p", third, x, x, x, optimize=True)
            to_mean += float(weights @ cubic) / 6
            to_variance += float(weights @ (x @ g * cubic) / 3 - np.einsum("i,ijj", g, third))
    return to_mean, to_variance


def _centred(values: Array, weights: Array) -> Array:
    return np.asarray(values - weights @ values)
