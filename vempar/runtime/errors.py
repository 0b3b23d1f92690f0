"""The failures that vempar explains to its user. Any other exception is a bug."""


class VemparError(Exception):
    """A failure whose message says all that the user needs."""


class InputError(VemparError, ValueError):
    """A mesh, problem, option or installation that vempar refuses."""


class SolverError(VemparError, RuntimeError):
    """The method or the linear solver broke down, so there is no answer to trust."""


def not_finite(what: str) -> SolverError:
    return SolverError(f"the {what} is not finite: the data are too large, or the method broke down")
