"""LZ4 files."""
from __future__ import annotations

import shutil
from typing import Any

from ._pipecompress import PipeFile, open_wrap


def _program() -> str:
    # The host tools of Yocto 5.0 have it under its older name only.
    return "lz4" if shutil.which("lz4") else "lz4c"


class LZ4File(PipeFile):
    def get_compress(self) -> list[str]:
        return [_program(), "-z", "-c"]

    def get_decompress(self) -> list[str]:
        return [_program(), "-d", "-c"]


def open(*args: Any, **kwargs: Any) -> Any:
    """Like gzip.open."""
    return open_wrap(LZ4File, *args, **kwargs)
