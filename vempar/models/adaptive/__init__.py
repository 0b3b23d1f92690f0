"""Solve to a tolerance, by raising the degree where the solution is smooth and cutting cells where it is not.

`solve_to_tolerance` does that for a steady problem. Any other model can pass `adapt` a function that solves
on a given space, or call `next_space` in a loop of its own.
"""

from vempar.models.adaptive.loop import Adapted, adapt
from vempar.models.adaptive.steady import solve_to_tolerance
from vempar.models.adaptive.step import NoRoom, Step, Trial, next_space

__all__ = ["Adapted", "NoRoom", "Step", "Trial", "adapt", "next_space", "solve_to_tolerance"]
