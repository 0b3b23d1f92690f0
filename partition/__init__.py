"""Spread things over MPI ranks, and agree on those that several ranks hold.

Names are imported on first use, so that `launch` can be read without loading NumPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from vempar.partition.communicators import Communicator, SerialCommunicator
    from vempar.partition.curve import locality_order
    from vempar.partition.route import Route
    from vempar.partition.sharing import Sharing
    from vempar.partition.world import communicator

__all__ = ["Communicator", "Route", "SerialCommunicator", "Sharing", "communicator", "locality_order"]

_MODULES = {
    "Communicator": "communicators",
    "Route": "route",
    "SerialCommunicator": "communicators",
    "Sharing": "sharing",
    "communicator": "world",
    "locality_order": "curve",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
