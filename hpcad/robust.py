"""Robust design with a loaded model: what `[optimize.robust]` and `[uncertainty]` stand for."""

import dataclasses
from collections.abc import Sequence
from functools import partial

import numpy as np

from hpcad import progress, uncertainty
from hpcad.arrays import Array
from hpcad.derivatives.point import Point
from hpcad.errors import InputError
from hpcad.model import Model
from hpcad.studies.design.quantities import Quantity
from hpcad.studies.robust.quantities import Moments, Statistic, Uncertain
from hpcad.studies.robust.settings import Robust
from hpcad.studies.uncertainty.inputs import Inputs
from hpcad.studies.uncertainty.report import Report
from hpcad.studies.uncertainty.study import Study

_PREFIXES = {"mean": (1.0, 0.0), "std": (0.0, 1.0)}
_MOST_FOR_QUADRATURE = 2


def quantities(model: Model, robust: Robust | None = None) -> dict[str, Quantity]:
    """Collective. The minimised outputs as `robust` has them, and names such as "mean_lift"."""
    table = model.case.optimize
    robust = robust or table.robust
    plain = robust or Robust()
    wanted: dict[str, tuple[str, tuple[float, float], Moments]] = {}
    for name in table.names:
        prefix, _, output = name.partition("_")
        if name not in model.outputs and prefix in _PREFIXES and output in model.outputs:
            wanted[name] = output, _PREFIXES[prefix], plain.moments
        elif robust and table.weights.get(name) and name in model.outputs:
            first_order = robust.objective == "sensitivity"
            mean, std = robust.weights
            # A negative weight maximises the output, and its spread must still cost.
            signed = mean, std * float(np.sign(table.weights[name]))
            wanted[name] = name, signed, "moments1" if first_order else robust.moments
    if not wanted:
        if robust:
            raise InputError("[optimize.robust] needs a plain output in optimize.minimize.")
        return {}
    if model.case.uncertainty is None:
        raise InputError(
            "Robust design needs to know what is uncertain: add an [uncertainty] table, with a "
            "line such as std = { mach = 0.01 }."
        )
    problem, inputs, _ = uncertainty.prepare(model, model.case.uncertainty)
    _warn_if_off_centre(inputs, problem.controls.values)
    if plain.moments == "quadrature":
        inputs.rule_size(plain.points)
    lift, conditions = partial(uncertainty.lifted, problem), len(table.conditions) or 1
    shared = Uncertain(inputs, plain.points, lift, conditions)
    return {name: Statistic(shared, *arguments) for name, arguments in wanted.items()}


def judge(model: Model, point: Point, outputs: Sequence[str]) -> Report:
    """Collective. A design's statistics by its Taylor model and by full solves."""
    problem, inputs, _ = uncertainty.prepare(model, model.case.uncertainty)
    lifted = uncertainty.lifted(problem, point)
    by_solves = "quadrature" if inputs.size <= _MOST_FOR_QUADRATURE else "control_variate"
    methods = ("moments2", by_solves)
    settings = dataclasses.replace(model.case.uncertainty, methods=methods, limits={}, trust=False)
    with progress.muted():
        return Study(lifted, settings, inputs.about(lifted.controls), outputs).run()


def _warn_if_off_centre(inputs: Inputs, nominal: Array) -> None:
    offsets = np.abs(inputs.mean - nominal[inputs.rows]) / inputs.std
    if offsets.max() > 0.01:
        k = int(offsets.argmax())
        text = (
            f"Robust design centres {inputs.names[k]} on the case's {nominal[inputs.rows[k]]:g}, "
            f"but its distribution has a mean of {inputs.mean[k]:g}. Give the case that value."
        )
        progress.report(progress.Note(text, warning=True))
