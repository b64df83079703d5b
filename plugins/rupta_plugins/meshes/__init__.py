"""Parts read from the files of other programs."""

import rupta
from rupta_plugins.meshes._part import File, FileSet

__all__ = ["File", "FileSet"]


@rupta.hookimpl
def rupta_parts() -> dict[str, type[rupta.Part]]:
    return {"file": File}
