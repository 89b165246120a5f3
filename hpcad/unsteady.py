"""`python -m hpcad.unsteady`: step a case's flow through time."""

import sys

from hpcad.cli.main import main

if __name__ == "__main__":
    sys.exit(main("unsteady"))
