"""Two ranks against one, by domains and by groups, beside what the machine allows."""

from concurrent.futures import ThreadPoolExecutor

from benchmarks.measuring import job, reference_case, table


def main() -> None:
    def run(ranks: int, groups: int) -> dict[str, float]:
        quiet = ("--set", "output.fields=false", "output.plots=false")
        result = job("hessian", reference_case("wing_32k"), "--groups", groups, *quiet, ranks=ranks)
        return dict(result["seconds"])

    by_domains, by_groups, alone = run(2, 1), run(2, 2), run(1, 1)
    with ThreadPoolExecutor(2) as pool:
        pair = list(pool.map(run, (1, 1), (1, 1)))
    runs = {
        "One rank": alone,
        "Two ranks, by domains": by_domains,
        "Two ranks, by groups": by_groups,
        "Two one-rank jobs side by side, per job": {
            key: (pair[0][key] + pair[1][key]) / 4 for key in alone
        },
    }
    table(
        ["wing_32k", "Flow, s", "Derivatives, s", "Times as fast"],
        (
            (name, s["flow"], s["total"] - s["flow"], alone["total"] / s["total"])
            for name, s in runs.items()
        ),
    )
