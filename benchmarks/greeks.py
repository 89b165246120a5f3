"""What an option's gradient by its 204 controls costs, in prices."""

import importlib
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
PRICERS = {
    "PDE, 1,001 points, 360 steps": ("greeks_pde", {"points": 1001, "steps": 360}),
    "Monte Carlo, 10,000 paths, 360 steps": ("greeks_monte_carlo", {"steps": 360}),
}
TURNS = 2
"""The least time counts, which leaves out the first turn's code generation."""


def seconds(work: Callable[[], Any]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def costs(problem: Any) -> list[float]:
    """CPU seconds of a price that keeps no states, and of a gradient with its own forward run."""
    jobs = [
        lambda: problem.solve(record=False).value("price"),
        lambda: problem.solve().gradient("price"),
    ]
    return list(np.min([[seconds(job) for job in jobs] for _ in range(TURNS)], axis=0))


def main() -> None:
    sys.path.insert(0, str(EXAMPLES))
    print(f"{'':38}{'price':>9}{'gradient / price':>18}")
    for title, (name, size) in PRICERS.items():
        price, gradient = costs(importlib.import_module(name).build(**size)[1])
        print(f"{title:38}{price:7.2f} s{gradient / price:18.1f}", flush=True)
