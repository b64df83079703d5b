"""What `rupta` offers under its own name, and plugins carry out."""

from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any


def tool(name: str) -> Callable[..., Any]:
    (entry, *_) = entry_points(group="rupta.tools", name=name)
    function: Callable[..., Any] = entry.load()
    return function
