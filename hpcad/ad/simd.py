"""The C types and helpers that generated loops start with, for one precision and vector width."""

from functools import cache
from importlib.resources import files

C_TYPES = {8: "double", 4: "float"}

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

_SQUARE_ROOTS = {
    16: ("__SSE2__", "", ""),
    32: ("__AVX__", "256", ""),
    64: ("__AVX512F__", "512_mask", ", x, -1, 4"),
}
"""By vector bytes: the x86 instruction, without the header that takes longer than most kernels."""


@cache
def common() -> str:
    """Macros for any C that hpcad compiles."""
    return "\n" + files("hpcad.ad").joinpath("common.h").read_text()


def vector_type(name: str, size: int, lanes: int, body: str) -> str:
    """Type `name`, its mask type, and those lane-wise functions on it that `body` calls."""
    real, integer, suffix = ("double", "long long", "") if size == 8 else ("float", "int", "f")
    lines = [
        f"typedef {real} {name} VECTOR({real}, {lanes});",
        f"typedef {integer} {name}_mask VECTOR({real}, {lanes});",
        f"#define {name}_all(x) (({real})(x) - ({name}){{0}})",
        f"#define {name}_where(m, a, b) ({name})((m & ({name}_mask)a) | (~m & ({name}_mask)b))",
    ]
    for op, function in LIBRARY_FUNCTIONS.items():
        if f"{name}_{op}(" not in body:
            continue
        parameter, argument = (f", {name} p", ", p[l]") if op == "power" else ("", "")
        call = f"y[l] = __builtin_{function}{suffix}(x[l]{argument});"
        definition = (
            f"static {name} {name}_{op}({name} x{parameter})"
            f" {{ {name} y; for (int l = 0; l < {lanes}; l++) {call} return y; }}"
        )
        if op == "sqrt" and size * lanes in _SQUARE_ROOTS:
            feature, builtin, extra = _SQUARE_ROOTS[size * lanes]
            builtin = f"__builtin_ia32_sqrtp{'d' if size == 8 else 's'}{builtin}"
            definition = (
                f"#if defined({feature}) && __has_builtin({builtin})\n"
                f"#define {name}_sqrt(x) {builtin}(x{extra})\n#else\n{definition}\n#endif"
            )
        lines.append(definition)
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
#define TRANSPOSE(r) {{ {steps} }}
#define LOAD(type, p) __builtin_convertvector(*(const type##_chunk *)(p), {real}_chunk)
#define GATHER(r, type, row, at) {{ {loads} TRANSPOSE(r) }}
#define SCATTER(r, type, row, at, op) {{ TRANSPOSE(r) {stores} }}
#else
#define GATHER(r, type, row, at) for (int c = 0; c < {chunk}; c++) {{ {each_load} }}
#define SCATTER(r, type, row, at, op) for (int c = 0; c < {chunk}; c++) {{ {each_store} }}
#endif
"""
