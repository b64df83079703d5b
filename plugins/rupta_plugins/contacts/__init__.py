"""Contact."""

import rupta
from rupta_plugins.contacts._short_range import ShortRange

__all__ = ["ShortRange"]


@rupta.hookimpl
def rupta_contacts() -> dict[str, type]:
    return {"short-range": ShortRange}
