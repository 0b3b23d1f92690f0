"""The effective tensor of a sample: that of the uniform material which conducts as it does."""

from vempar.models.homogenization.result import Homogenization
from vempar.models.homogenization.run import homogenize

__all__ = ["Homogenization", "homogenize"]
