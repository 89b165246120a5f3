"""`python -m hpcad.check`: test the derivatives of a case."""

import sys

from hpcad.cli.main import main

if __name__ == "__main__":
    sys.exit(main("check"))
