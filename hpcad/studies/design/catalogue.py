"""The quantities and optimisers that the names in an `[optimize]` table stand for."""

from importlib import import_module

from hpcad.derivatives.problem import Problem
from hpcad.studies.design.interface import Optimizer
from hpcad.studies.design.quantities import OutputValue, Quantity
from hpcad.studies.design.settings import Optimize

OPTIMIZERS = {
    "newton": "hpcad.studies.design.newton:minimize",
    "slsqp": "hpcad.studies.design.slsqp:minimize",
    "multilevel": "hpcad.studies.multilevel.optimizer:minimize",
}


def optimizer(method: str) -> Optimizer:
    module, name = OPTIMIZERS[method].split(":")
    found: Optimizer = getattr(import_module(module), name)
    return found


def quantity(name: str, problem: Problem, settings: Optimize) -> Quantity:
    """What an output's name means in the objective or a constraint, unless it is given another."""
    return OutputValue(name)
