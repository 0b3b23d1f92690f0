"""`python -m vempar` is the `vempar` command."""

import sys

from vempar.cli import main

if __name__ == "__main__":
    sys.exit(main())
