"""How cost and answers change with the wing's mesh.

Give the path of the largest mesh, which meshes/make_wing.py makes.
"""

import json
import sys
from pathlib import Path

from benchmarks.measuring import ROOT, SHARED, pin_to_one_core, reference_case, table
from hpcad.parallel import spawn

MEASURE = """
import json, sys, time
import hpcad
from hpcad.ad.compiler import statistics
from hpcad.model import load
from hpcad.parallel.launch import peak_memory

def clock():
    return time.process_time() - statistics.seconds + statistics.compiler_seconds

start = clock()
model = load(sys.argv[1], {"mesh.file": sys.argv[2]})
model.problem.solver.sparsity
ready = clock()
point = model.solve()
solved, effort = clock(), model.problem.solver.effort
names, before = ["drag", "lift", "moment"], effort.iterations
gradients, hessians = point.gradients(names), point.hessians(names)
spent = clock() - solved
print(json.dumps({
    "Nodes": model.domain.total_nodes,
    "Peak memory, MB": round(peak_memory() / 1e6),
    "Set-up, s": ready - start,
    "Flow, s": solved - ready,
    "Newton steps": point.steps,
    "Derivatives, s": spent,
    "Their iterations": effort.iterations - before,
    "Per iteration, ms": 1e3 * spent / (effort.iterations - before),
    **{
        label.format(name): value
        for name, g, h in zip("DL", gradients, hessians)
        for label, value in {
            "C_{}": point.value({"D": "drag", "L": "lift"}[name]),
            "dC_{}/dM": g[0], "dC_{}/dα": g[1],
            "d²C_{}/dM²": h[0, 0], "d²C_{}/dM dα": h[0, 1], "d²C_{}/dα²": h[1, 1],
        }.items()
    },
}))
"""


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    pin_to_one_core()
    meshes = [SHARED / "meshes/wing_6k.su2", SHARED / "meshes/wing_32k.su2", Path(sys.argv[1])]
    found = []
    for mesh in meshes:
        case = reference_case("wing_32k")
        run = spawn.run_job(1, "-c", MEASURE, case, mesh.resolve(), timeout=7200, cwd=ROOT)
        if run.returncode:
            sys.exit(run.stderr)
        found.append(json.loads(run.stdout.splitlines()[-1]))
    rows = ((key, *(f[key] for f in found), found[2][key] / found[1][key]) for key in found[0])
    table(["", *(mesh.stem for mesh in meshes), "Largest ÷ middle"], rows)
