"""`python -m hpcad.sweep`: full solves over a grid of controls, against the Taylor models."""

import sys

from hpcad.cli.main import main

if __name__ == "__main__":
    sys.exit(main("sweep"))
