"""`python -m benchmarks [NAME [ARGUMENT ...]]` runs one benchmark, or lists them all."""

import ast
import importlib
import sys
from pathlib import Path

from hpcad import HpcadError


def catalogue() -> dict[str, str]:
    """Each benchmark's summary, read without importing it."""
    found = {}
    for path in sorted(Path(__file__).parent.glob("[!_]*.py")):
        tree = ast.parse(path.read_text())
        if any(getattr(node, "name", None) == "main" for node in tree.body):
            found[path.stem] = (ast.get_docstring(tree) or "\n").splitlines()[0]
    return found


if __name__ == "__main__":
    known = catalogue()
    if len(sys.argv) < 2 or sys.argv[1] not in known:
        print("Usage: python -m benchmarks NAME. Run one at a time, on a quiet machine.\n")
        print("\n".join(f"  {name:20}{summary}" for name, summary in known.items()))
        sys.exit(0 if len(sys.argv) < 2 else 2)
    sys.argv = sys.argv[1:]
    try:
        importlib.import_module(f"benchmarks.{sys.argv[0]}").main()
    except HpcadError as error:
        sys.exit(str(error))
