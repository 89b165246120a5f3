"""What an option's gradient and Hessian-vector product by 204 controls cost, in prices."""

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
REPEATS = 3


def seconds(work: Callable[[], Any]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def costs(problem: Any) -> dict[str, float]:
    """CPU seconds, the least of a few turns. Every derivative pays for a forward run of its own."""
    direction = np.ones(len(problem.controls))
    jobs = {
        "price": lambda: problem.solve(record=False).value("price"),
        "gradient": lambda: problem.solve().gradient("price"),
        "Hessian-vector": lambda: problem.solve().hessian_vector("price", direction),
    }
    turns = [[seconds(job) for job in jobs.values()] for _ in range(REPEATS)]
    return dict(zip(jobs, np.min(turns, axis=0), strict=True))


def main() -> None:
    sys.path.insert(0, str(EXAMPLES))
    print(f"{'in prices':38}{'gradient':>10}{'H·v':>8}{'one price':>12}{'worst Greek':>13}")
    option = importlib.import_module("option")
    for title, (name, size) in PRICERS.items():
        _, problem = importlib.import_module(name).build(**size)
        found = option.greeks(problem.solve(volatility=option.FLAT))  # it also compiles
        error = max(abs(found[greek] - exact) for greek, exact in option.exact_greeks().items())
        price, gradient, product = costs(problem).values()
        print(
            f"{title:38}{gradient / price:10.1f}{product / price:8.1f}{price:10.2f} s{error:13.1e}"
        )
    print("The last column is the largest difference from Black–Scholes, on a flat surface.")
