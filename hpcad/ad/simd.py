"""The C types and helpers that generated loops start with, for one precision and vector width."""

from functools import cache

C_TYPES = {8: "double", 4: "float"}

_COMMON = r"""
#define INLINE static inline __attribute__((always_inline))
#define VECTOR(type, lanes) __attribute__((vector_size(sizeof(type) * (lanes)), aligned(4)))
#define EACH(lanes) _Pragma("GCC unroll 16") for (int l = 0; l < (lanes); l++)
#ifdef __has_builtin
#if __has_builtin(__builtin_shufflevector)
#define SHUFFLE __builtin_shufflevector
#endif
#endif
#ifdef __SSE2__ /* Subnormal numbers cost a hundred cycles each, and single precision meets them. */
#define FLUSH_SUBNORMALS unsigned mode = __builtin_ia32_stmxcsr(); __builtin_ia32_ldmxcsr(mode | 0x8040);
#define RESTORE_MODE __builtin_ia32_ldmxcsr(mode);
#else
#define FLUSH_SUBNORMALS
#define RESTORE_MODE
#endif
"""

LIBRARY_FUNCTIONS = {
    "sqrt": "sqrt",
    "power": "pow",
    "exp": "exp",
    "log": "log",
    "sin": "sin",
    "cos": "cos",
    "tanh": "tanh",
    "arctan": "atan",
    "erf": "erf",
}


def common() -> str:
    """Macros for any C that hpcad compiles."""
    return _COMMON


@cache
def vector_type(name: str, size: int, lanes: int) -> str:
    """Type `name`, its mask type, and lane-wise functions, all named after it."""
    real, integer, suffix = ("double", "long long", "") if size == 8 else ("float", "int", "f")
    lines = [
        f"typedef {real} {name} VECTOR({real}, {lanes});",
        f"typedef {integer} {name}_mask VECTOR({real}, {lanes});",
        f"INLINE {name} {name}_all({real} x) {{ return ({name}){{{', '.join(['x'] * lanes)}}}; }}",
        f"INLINE {name} {name}_where({name}_mask m, {name} a, {name} b)"
        f" {{ return ({name})((m & ({name}_mask)a) | (~m & ({name}_mask)b)); }}",
    ]
    for op, function in LIBRARY_FUNCTIONS.items():
        second = (f", {name} p", ", p[l]") if op == "power" else ("", "")
        # The loop stays rolled, so that the compiler turns the square roots into one.
        lines.append(
            f"INLINE {name} {name}_{op}({name} x{second[0]}) {{ {name} y; "
            f"for (int l = 0; l < {lanes}; l++) y[l] = __builtin_{function}{suffix}(x[l]{second[1]}); "
            "return y; }"
        )
    return "\n".join(lines) + "\n"


@cache
def transposes(size: int, lanes: int) -> str:
    """GATHER and SCATTER, which move 16 bytes of components at once between rows and `V`s.

    A row holds one item's components; a `V` holds one component of several items.
    """
    chunk = 16 // size
    pieces = lanes // chunk

    def shuffle(a: str, b: str, pattern: list[int]) -> str:
        """The same shuffle in each 16 bytes; entries from `chunk` up pick from b."""
        picks = [
            piece * chunk + k % chunk + lanes * (k // chunk)
            for piece in range(pieces)
            for k in pattern
        ]
        return f"SHUFFLE({a}, {b}, {', '.join(map(str, picks))})"

    def joined(parts: list[str], width: int) -> str:
        if len(parts) == 1:
            return parts[0]
        picks = ", ".join(map(str, range(2 * width)))
        pairs = zip(parts[::2], parts[1::2], strict=True)
        return joined([f"SHUFFLE({a}, {b}, {picks})" for a, b in pairs], 2 * width)

    if chunk == 2:
        steps = f"V a = r[0], b = r[1]; r[0] = {shuffle('a', 'b', [0, 2])};"
        steps += f" r[1] = {shuffle('a', 'b', [1, 3])};"
    else:
        low, high, front, back = [0, 4, 1, 5], [2, 6, 3, 7], [0, 1, 4, 5], [2, 3, 6, 7]
        steps = (
            f"V a = {shuffle('r[0]', 'r[1]', low)}, b = {shuffle('r[2]', 'r[3]', low)},"
            f" c = {shuffle('r[0]', 'r[1]', high)}, d = {shuffle('r[2]', 'r[3]', high)};"
            f" r[0] = {shuffle('a', 'b', front)}; r[1] = {shuffle('a', 'b', back)};"
            f" r[2] = {shuffle('c', 'd', front)}; r[3] = {shuffle('c', 'd', back)};"
        )
    real = C_TYPES[size]
    loads = " ".join(
        f"r[{k}] = "
        + joined([f"LOAD(type, ROW({k + piece * chunk}) + at)" for piece in range(pieces)], chunk)
        + ";"
        for k in range(chunk)
    ).replace("ROW(", "row(")
    stores = " ".join(
        f"*(type##_chunk *)(row({lane}) + at) op __builtin_convertvector(SHUFFLE("
        f"r[{lane % chunk}], r[{lane % chunk}], "
        f"{', '.join(str(lane // chunk * chunk + k) for k in range(chunk))}), type##_chunk);"
        for lane in range(lanes)
    )
    each_load = " ".join(f"r[c][{lane}] = (row({lane}))[at + c];" for lane in range(lanes))
    each_store = " ".join(f"(row({lane}))[at + c] op r[c][{lane}];" for lane in range(lanes))
    return f"""
#ifdef SHUFFLE
typedef float float_chunk VECTOR(float, {chunk});
typedef double double_chunk VECTOR(double, {chunk});
INLINE void transpose(V *r) {{ {steps} }}
#define LOAD(type, p) __builtin_convertvector(*(const type##_chunk *)(p), {real}_chunk)
#define GATHER(r, type, row, at) {{ {loads} transpose(r); }}
#define SCATTER(r, type, row, at, op) {{ transpose(r); {stores} }}
#else
#define GATHER(r, type, row, at) for (int c = 0; c < {chunk}; c++) {{ {each_load} }}
#define SCATTER(r, type, row, at, op) for (int c = 0; c < {chunk}; c++) {{ {each_store} }}
#endif
"""
