"""The optimisers that `optimize.method` names, each imported when it is used."""

from importlib import import_module

from hpcad.studies.design.interface import Optimizer

OPTIMIZERS = {
    "newton": "hpcad.studies.design.newton:minimize",
    "slsqp": "hpcad.studies.design.slsqp:minimize",
    "multilevel": "hpcad.studies.multilevel.optimizer:minimize",
}


def optimizer(method: str) -> Optimizer:
    module, name = OPTIMIZERS[method].split(":")
    found: Optimizer = getattr(import_module(module), name)
    return found
