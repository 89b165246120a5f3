"""`python -m hpcad.flow`: solve a case's steady flow."""

import sys

from hpcad.cli.main import main

if __name__ == "__main__":
    sys.exit(main("flow"))
