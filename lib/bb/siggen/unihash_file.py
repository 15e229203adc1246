"""bb_unihashes.dat, in which a build directory remembers its unihashes. The name, format and lock are BitBake's."""
from __future__ import annotations

import os
import pickle
from contextlib import suppress
from typing import Any, Dict, Tuple

import bb

NAME = "bb_unihashes.dat"
_VERSION = "3"

# From MC:PN:TASK to the task hash and its unihash.
Unihashes = Dict[str, Tuple[str, str]]


class _PlainUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        raise pickle.UnpicklingError(f"it names {module}.{name}")


def path_for(data: Any) -> str | None:
    folder = data.getVar("PERSISTENT_DIR") or data.getVar("CACHE")
    return os.path.join(folder, NAME) if folder else None


def read(path: str) -> Unihashes:
    """Without the file, the server is asked again, so no fault of it fails a build."""
    try:
        with open(path, "rb") as file:
            table, version = _PlainUnpickler(file).load()
        if version != _VERSION:
            return {}
        return {key: (taskhash, unihash) for key, (taskhash, unihash) in table.items() if type(unihash) is str}
    except FileNotFoundError:
        return {}
    except Exception as error:
        bb.note(f"Cannot read {path}, so the hash equivalence server is asked again: {error}")
        return {}


def write(path: str, table: Unihashes) -> None:
    """A reader finds the earlier file or this one, whole."""
    bb.utils.mkdirhier(os.path.dirname(path))
    draft = f"{path}.new"
    with bb.utils.fileslocked([f"{path}.lock"]):
        try:
            with open(draft, "wb") as file:
                pickle.dump([table, _VERSION], file, 4)
            os.replace(draft, path)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(draft)
