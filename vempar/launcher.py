"""`python -m vempar.launcher RANKS ARGS...` runs `python ARGS...` on that many ranks."""

import sys

from vempar.runtime.launcher import main

if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
