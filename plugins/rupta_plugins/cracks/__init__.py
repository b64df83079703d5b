"""Pre-cracks."""

import rupta
from rupta_plugins.cracks._polygonal import Polygonal

__all__ = ["Polygonal"]


@rupta.hookimpl
def rupta_cracks() -> dict[str, type]:
    return {"polygonal": Polygonal}
