"""`python -m hpcad.hessian`: the outputs with their exact gradients and Hessians."""

import sys

from hpcad.cli.main import main

if __name__ == "__main__":
    sys.exit(main("hessian"))
