"""Two Runge-Kutta methods of order 3 whose stages all have the one matrix A + M / (gamma dt).

Both are L-stable and end on their last stage, so they suit a mass matrix that is singular. The first starts
from u alone, after Alexander. The second, after Kennedy and Carpenter, also takes du/dt from the step before.
That gives its stages order 2, with which it keeps its order under boundary data that change in time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vempar.runtime.arrays import Floats

GAMMA = float(sorted(np.roots([6, -18, 9, -1]).real)[1])  # the root that makes order 3 L-stable
# The embedded method of order 2 is off by this times dt³ d³u/dt³. Steps that keep that below a tolerance
# leave a decaying mode's error below it too, since the method's own is 0.026 dt⁴ d⁴u/dt⁴ a step.
_ERROR_CONSTANT = 1 / 40


@dataclass(frozen=True)
class Tableau:
    """Four stages, of which the first is the state at the start, and the others are implicit.

    Attributes:
        a: (4, 4) a stage is u + dt a k, for the stages' rates k. The last row gives the step.
        error: (4,) likewise, the step less that of the embedded method.
    """

    a: Floats
    error: Floats

    @property
    def times(self) -> Floats:
        """(4,) as shares of the step."""
        return self.a.sum(axis=1)


def _starting() -> Tableau:
    a, c = np.zeros((4, 4)), np.array([GAMMA, (1 + GAMMA) / 2, 1])
    a[1:, 1:] = GAMMA * np.eye(3)
    a[2, 1] = c[1] - GAMMA
    a[3, 1:3] = np.linalg.solve([c[:2] ** n for n in range(2)], 1 / np.arange(1, 3) - GAMMA)
    return Tableau(a, np.append(0, _ERROR_CONSTANT * np.linalg.inv([c**0, c, a[1:, 1:] @ c])[:, 2]))


def _continuing() -> Tableau:
    a, c = np.diag([0, GAMMA, GAMMA, GAMMA]), np.array([0, 2 * GAMMA, 3 / 5, 1])
    a[1, 0] = GAMMA
    a[2, 1] = (c[2] ** 2 / 2 - GAMMA * c[2]) / c[1]
    a[2, 0] = c[2] - GAMMA - a[2, 1]
    a[3, :3] = np.linalg.solve([c[:3] ** n for n in range(3)], 1 / np.arange(1, 4) - GAMMA)
    # The least weights that vanish on rates that are linear in time.
    return Tableau(a, _ERROR_CONSTANT * np.linalg.pinv([c**0, c, c**2 / 2])[:, 2])


STARTING, CONTINUING = _starting(), _continuing()
