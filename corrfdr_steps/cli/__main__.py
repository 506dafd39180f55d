"""Lets `python -m corrfdr_steps.cli` stand in for the command."""

import sys

from corrfdr_steps.cli import main

if __name__ == "__main__":
    sys.exit(main())
