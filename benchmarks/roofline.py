"""Each hot loop of wing_32k against this core's measured memory bandwidth and peak arithmetic."""

import ctypes
from collections.abc import Iterator

import numpy as np

import hpcad
from benchmarks.measuring import pin_to_one_core, reference_case, seconds, table
from hpcad.ad import compiler, simd
from hpcad.arrays import aligned_zeros
from hpcad.derivatives.sweeps import like
from hpcad.loops import Program, adjoint, tangent
from hpcad.solvers.jacobian import Blocks
from hpcad.solvers.schwarz import Schwarz

LIMITS = """
typedef double V VECTOR(double, %d);
double sink;
void stream(long n, V *a) {
    V s[4] = {0};
    for (long i = 0; i < n; i += 4)
        s[0] += a[i], s[1] += a[i + 1], s[2] += a[i + 2], s[3] += a[i + 3];
    sink = (s[0] + s[1] + s[2] + s[3])[0];
}
void multiply_add(long n, V *a) {
    V s[12];
    _Pragma("GCC unroll 12") for (int k = 0; k < 12; k++) s[k] = a[k + 2];
    V x = a[0], y = a[1];
    for (long i = 0; i < n; i++)
        _Pragma("GCC unroll 12") for (int k = 0; k < 12; k++) s[k] = s[k] * x + y;
    _Pragma("GCC unroll 12") for (int k = 0; k < 12; k++) a[k] = s[k];
}
"""


def limits() -> tuple[float, float]:
    """Bytes read per second, and operations per second in double precision."""
    lanes = compiler.vector_bytes() // 8
    (library,) = compiler.load([simd.common() + LIMITS % lanes])
    data = aligned_zeros((2**25,), 8)
    data += 0.5
    pointer, count = ctypes.c_void_p(data.ctypes.data), 10**7
    reading = seconds(lambda: library.stream(ctypes.c_long(data.size // lanes), pointer), 5)
    computing = seconds(lambda: library.multiply_add(ctypes.c_long(count), pointer), 5)
    return data.nbytes / reading, 24 * lanes * count / computing


def hot_loops() -> Iterator[tuple[str, float, float, float, int]]:
    """Name, seconds, bytes that must pass at least once, operations, and bytes per number."""
    problem = hpcad.load(reference_case("wing_32k")).problem
    state, residual = problem.equation.state, problem.equation.residual
    values = problem.initial_state(problem.controls.values)
    scope, v = problem.at(None, values).scope, like(state)
    (stored,) = tangent([residual], {state: v}, stored_as=4)
    programs = {
        "Residual": (state, residual, 1, 8),
        "Recomputed tangent": (v, tangent([residual], {state: v})[0], 1, 8),
        "Recomputed adjoint": (v, adjoint({residual: v}, [state])[0], 1, 8),
        "Stored tangent": (v, stored, 1, 4),
        "Stored adjoint": (v, adjoint({stored: v}, [v])[0], 1, 4),
        "Stored tangent, 8 columns": (v, stored, 8, 4),
    }
    for name, (source, result, batch, size) in programs.items():
        program = Program([source], [result], scope, directions=batch, size=size)
        given = np.repeat(values[..., None], batch, -1) if batch > 1 else values
        spent = seconds(lambda: program(given), 10)  # noqa: B023
        yield name, spent, *program.work(), size

    sparsity = problem.solver.sparsity
    assert problem.equation.approximation is not None
    schwarz = Schwarz(sparsity, state.width, 1, 4)
    matrix = Blocks(problem.equation.approximation, state).matrix(sparsity, 4)
    schwarz.factor(scope.arrays([matrix])[0])
    for batch in (1, 8):
        given = np.repeat(values[..., None], batch, -1).astype("f4")
        spent = seconds(lambda: schwarz.apply(given), 10)  # noqa: B023
        moved, operations = schwarz.nbytes + 4 * given.nbytes, schwarz.nbytes / 2 * batch
        yield f"ILU(1) solve, {batch} column{'s' * (batch > 1)}", spent, moved, operations, 4


def main() -> None:
    pin_to_one_core()
    bandwidth, peak = limits()
    print(
        f"One core reads {bandwidth / 1e9:.1f} GB/s and computes {peak / 1e9:.1f} GFLOP/s (double)."
    )
    table(
        ["Loops", "ms", "Share of bandwidth", "Share of peak arithmetic"],
        (
            (name, 1e3 * t, f"{moved / t / bandwidth:.0%}", f"{count / t / peak * size / 8:.0%}")
            for name, t, moved, count, size in hot_loops()
        ),
    )
