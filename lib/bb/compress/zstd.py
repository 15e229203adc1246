"""Zstandard files."""
from __future__ import annotations

from ._pipecompress import PipeFile, open_wrap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class ZstdFile(PipeFile):
    def __init__(self, *args: Any, num_threads: int = 1, compresslevel: int = 3, **kwargs: Any) -> None:
        self.num_threads, self.compresslevel = num_threads, compresslevel
        super().__init__(*args, **kwargs)

    def _program(self) -> list[str]:
        if self.num_threads != 1:
            import shutil
            if shutil.which("pzstd"):
                return ["pzstd", "-p", str(self.num_threads)]
        return ["zstd"]

    def get_compress(self) -> list[str]:
        return [*self._program(), "-c", f"-{self.compresslevel}"]

    def get_decompress(self) -> list[str]:
        return [*self._program(), "-d", "-c"]


def open(*args: Any, **kwargs: Any) -> Any:
    """Like gzip.open, with `num_threads` and `compresslevel`."""
    return open_wrap(ZstdFile, *args, **kwargs)
