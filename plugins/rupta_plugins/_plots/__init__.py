"""Pictures of results and set-ups. This loads matplotlib, so import it only where it is used."""

from rupta_plugins._plots._catalogue import plot
from rupta_plugins._plots._request import Request
from rupta_plugins._plots._setup import draw_setup

__all__ = ["Request", "draw_setup", "plot"]
