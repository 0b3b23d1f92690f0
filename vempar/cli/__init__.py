"""The command line. A command is a module with `add_arguments(parser)` and `run(args, comm)`."""

from vempar.cli.frame import main

__all__ = ["main"]
