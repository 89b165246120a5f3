"""`python -m hpcad.uq`: the statistics of the outputs under uncertain controls."""

import sys

from hpcad.cli.main import main

if __name__ == "__main__":
    sys.exit(main("uq"))
