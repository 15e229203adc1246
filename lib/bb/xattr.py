"""Extended attributes of files."""
from __future__ import annotations

import errno
import os
from typing import Any


def listxattr(path: Any, follow: bool = True) -> list[str]:
    return os.listxattr(path, follow_symlinks=follow)


def getxattr(path: Any, name: str, follow: bool = True) -> bytes | str | None:
    """The attribute's bytes, or None if it is absent. Inherited: an empty one is text."""
    try:
        return os.getxattr(path, name, follow_symlinks=follow) or ""
    except OSError as error:
        if error.errno != errno.ENODATA:
            raise
        return None


def get_all_xattr(path: Any, follow: bool = True) -> dict[str, bytes | str]:
    values = ((name, getxattr(path, name, follow)) for name in listxattr(path, follow))
    return {name: value for name, value in values if value is not None}
