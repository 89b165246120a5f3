"""Two ranks against one, by domains and by groups, beside what the machine allows."""

from concurrent.futures import ThreadPoolExecutor

from benchmarks.measuring import FFD, ROUNDS, job, reference_case, table

Seconds = dict[str, float]


def run(ranks: int, *arguments: object) -> Seconds:
    quiet = ("--set", "output.fields=false", "output.plots=false")
    result = job("hessian", reference_case("wing_32k"), *quiet, *arguments, ranks=ranks)
    return dict(result["seconds"])


def side_by_side() -> Seconds:
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(run, (1, 1))
    return {key: (first[key] + second[key]) / 4 for key in first}


def compare() -> None:
    ways = {
        "One rank": lambda: run(1),
        "Two ranks, by domains": lambda: run(2, "--groups", 1),
        "Two ranks, by groups": lambda: run(2, "--groups", 2),
        "Two one-rank jobs side by side, halved": side_by_side,
    }
    rounds = [{name: way() for name, way in ways.items()} for _ in range(ROUNDS)]
    best = {name: min((r[name] for r in rounds), key=lambda s: s["total"]) for name in ways}
    table(
        ["wing_32k", "Flow, s", "Derivatives, s", "Times as fast"],
        (
            (name, s["flow"], s["total"] - s["flow"], best["One rank"]["total"] / s["total"])
            for name, s in best.items()
        ),
    )


def fifty_controls() -> None:
    shape = ("--set", *(f"{key}={value}" for key, value in FFD.items()))
    runs = {
        "One rank": run(1, *shape),
        "Two ranks, by domains": run(2, "--groups", 1, *shape),
        "Two ranks, by groups": run(2, "--groups", 2, *shape),
    }
    table(
        ["50 controls", "Seconds", "Times as fast", "÷ its flow solve", "Central differences, s"],
        (
            (
                name,
                s["total"],
                runs["One rank"]["total"] / s["total"],
                s["total"] / s["flow"],
                round(100 * (s["flow"] + s["gradient"])),  # each needs a flow and its adjoints
            )
            for name, s in runs.items()
        ),
    )


def main() -> None:
    compare()
    fifty_controls()
