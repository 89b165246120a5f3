"""Memory, messages and iterations on 1 to 64 domains, and the model that is made from them."""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import ROOT, reference_case
from hpcad.parallel.spawn import run_job

RANKS = (1, 4, 16, 64)
MIB = 2**20


def count_on_these_ranks(case: str, partitions: str, output: str) -> None:
    """Run by every rank. The flow is solved on one rank, and read back on more."""
    from dataclasses import astuple

    import numpy as np
    from mpi4py import MPI

    import hpcad.model
    from hpcad.parallel import launch, resident
    from hpcad.parallel.collective import traffic

    world, imported = MPI.COMM_WORLD, resident.resident_memory()
    guess = Path(partitions, "flow.h5")
    with hpcad.load(case, {"mesh.partitions": partitions}, groups=1) as model:
        effort = model.problem.solver.effort
        point = model.solve(start=guess if guess.exists() else None)
        if world.size == 1:
            model.save(guess, point)
        before = np.array([*astuple(traffic), effort.iterations])
        point.tangents([1.0, 0.0], ["mach", "alpha"])
        *sent, iterations = np.array([*astuple(traffic), effort.iterations]) - before
        ghosts = model.domain.halo.size - model.domain.owned
        sizes = [imported, launch.peak_memory()]
        rows = world.gather([*(np.array(sent) / iterations), ghosts, *sizes])
        if rows:
            keys = ["messages", "bytes", "reductions", "ghosts", "imported", "peak"]
            found = dict(zip(keys, np.array(rows, float).T.tolist(), strict=True))
            mesh = {"nodes": model.mesh.nodes, "dimension": model.mesh.dimension}
            Path(output).write_text(json.dumps({**found, **mesh, "iterations": int(iterations)}))


def measure(case: Path, ranks: int, folder: str) -> dict:
    output = Path(folder, f"{ranks}.json")
    words = ["-m", "benchmarks.scaling", case, folder, output]
    job = run_job(ranks, *words, timeout=3600, cwd=ROOT)
    if job.returncode:
        raise RuntimeError(job.stdout + job.stderr)
    return json.loads(output.read_text())


def show_counts(case: Path) -> None:
    from statistics import mean, median

    from hpcad.parallel.scaling import Domains

    print(f"{case.name}: a lone tangent solve; each count is a rank's mean, then (the model's)")
    print(
        "ranks  iterations        ghosts    messages/it        kB/it  reductions/it"
        "  MiB: imports  first run on 0  peak on 0  median peak"
    )
    with tempfile.TemporaryDirectory() as folder:
        for ranks in RANKS:
            first, found = (measure(case, ranks, folder) for _ in "12")  # it saves the partition
            model = Domains(found["nodes"], found["dimension"], ranks)
            pairs = [
                (found["iterations"], model.iterations),
                (mean(found["ghosts"]), model.ghosts),
                (mean(found["messages"]), model.messages),
                (mean(found["bytes"]) / 1e3, model.bytes(1) / 1e3),
            ]
            counts = [f"{a:.0f} ({b:.0f})" for a, b in pairs]
            counts.append(f"{mean(found['reductions']):.1f} ({model.reductions:.1f})")
            sizes = [median(found["imported"]), first["peak"][0], found["peak"][0]]
            sizes.append(median(found["peak"]))
            cells = [*(f"{c:>13}" for c in counts), *(f"{size / MIB:12.0f}" for size in sizes)]
            print(f"{ranks:>5}", *cells, flush=True)


def show_model() -> None:
    from hpcad.parallel.scaling import Machine, Workload

    work = Workload(nodes=10**7, dimension=3, columns=200)
    print("\nA MODEL, not a measurement: 10 million nodes, 200 controls, 3 outputs, 4 GiB a rank")
    print("ranks  groups  flow ranks   flow s  derivatives s  GiB per rank  efficiency")
    first = work.best(64, Machine(), 4096 * MIB)
    for ranks in (64, 256, 1024, 4096):
        best = work.best(ranks, Machine(), 4096 * MIB)
        print(
            f"{ranks:>5} {best.groups:>7} {best.flow_ranks:>11} {best.flow:8.0f} "
            f"{best.derivatives:14.0f} {best.memory / 1024 / MIB:13.1f} "
            f"{64 * first.seconds / (ranks * best.seconds):11.0%}"
        )


def main() -> None:
    """It takes the path of another case."""
    show_counts(Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else reference_case("wing_32k"))
    show_model()


if __name__ == "__main__":
    count_on_these_ranks(*sys.argv[1:])
