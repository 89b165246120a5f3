"""Time-stepping problems, with gradients and Hessians by checkpointed reverse sweeps."""

from hpcad.derivatives.unsteady.outputs import Final, Mean, Sum
from hpcad.derivatives.unsteady.problem import TimeProblem
from hpcad.derivatives.unsteady.run import Run
from hpcad.derivatives.unsteady.schemes import Clock, Explicit, Implicit, bdf2, rk3
from hpcad.derivatives.unsteady.start import row_controls

__all__ = [
    "Clock",
    "Explicit",
    "Final",
    "Implicit",
    "Mean",
    "Run",
    "Sum",
    "TimeProblem",
    "bdf2",
    "rk3",
    "row_controls",
]
