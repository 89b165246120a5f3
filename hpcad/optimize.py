"""`python -m hpcad.optimize`: improve a case's shape."""

import sys

from hpcad.cli.main import main

if __name__ == "__main__":
    sys.exit(main("optimize"))
