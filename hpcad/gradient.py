"""`python -m hpcad.gradient`: the outputs and their exact gradients."""

import sys

from hpcad.cli.main import main

if __name__ == "__main__":
    sys.exit(main("gradient"))
