"""A file whose bytes pass through a program on their way to or from the disk."""
from __future__ import annotations

import io
import os
import subprocess
from contextlib import ExitStack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class CompressionError(OSError):
    """The program failed, for example on a damaged file."""


class PipeFile(io.RawIOBase):
    """Subclasses name the two commands, each a filter from standard input to standard output."""

    def __init__(self, filename: Any = None, mode: str = "rb", *, stderr: Any = None, fileobj: Any = None) -> None:
        self._cleanup = ExitStack()
        self._pipe: Any = None
        if mode not in ("r", "rb", "w", "wb"):
            raise ValueError(f"A compressed file is opened for reading or for writing, not with mode {mode!r}")
        self._reading = mode[0] == "r"
        self._command = self.get_decompress() if self._reading else self.get_compress()
        with ExitStack() as cleanup:
            file = cleanup.enter_context(open(filename, mode[0] + "b") if fileobj is None else fileobj)
            self._name = getattr(file, "name", filename)
            source, sink = (file, subprocess.PIPE) if self._reading else (subprocess.PIPE, file)
            self._child = subprocess.Popen(self._command, stdin=source, stdout=sink, stderr=stderr)
            self._pipe = self._child.stdout or self._child.stdin
            cleanup.callback(self._finish)
            self._cleanup = cleanup.pop_all()
        self._checked = False

    def get_compress(self) -> list[str]:
        raise NotImplementedError(f"{type(self).__name__} names no command to compress with")

    def get_decompress(self) -> list[str]:
        raise NotImplementedError(f"{type(self).__name__} names no command to decompress with")

    def readable(self) -> bool:
        return self._reading

    def writable(self) -> bool:
        return not self._reading

    def fileno(self) -> int:
        return int(self._pipe.fileno())

    def readinto(self, buffer: Any) -> int:
        count = int(self._pipe.readinto(buffer))
        if len(buffer) and not count:
            self._check()
        return count

    def readall(self) -> bytes:
        data = bytes(self._pipe.read())
        self._check()
        return data

    def write(self, data: Any) -> int:
        return int(self._pipe.write(data))

    def flush(self) -> None:
        if self._pipe and not self._pipe.closed:
            self._pipe.flush()

    def close(self) -> None:
        try:
            self._cleanup.close()
        finally:
            super().close()

    def _finish(self) -> None:
        try:
            self._pipe.close()
        finally:
            self._check()

    def _check(self) -> None:
        import signal
        status = self._child.wait()
        already, self._checked = self._checked, True
        # A reader may stop early, which ends the program with SIGPIPE.
        if status and not already and not (self._reading and status == -signal.SIGPIPE):
            raise CompressionError(f"{self._command[0]} failed on {self._name} with exit status {status}")


def open_wrap(cls: Any, filename: Any, mode: str = "rb", *, encoding: str | None = None, errors: str | None = None,
              newline: str | None = None, **kwargs: Any) -> Any:
    """Like gzip.open: takes a path or an open file, and gives text if the mode has a "t"."""
    as_text = "t" in mode
    if "b" in mode if as_text else (encoding, errors, newline) != (None, None, None):
        raise ValueError(f"Mode {mode!r} mixes binary and text options")
    if hasattr(filename, "read") or hasattr(filename, "write"):
        filename, kwargs["fileobj"] = None, filename
    elif not isinstance(filename, int):
        filename = os.fspath(filename)
    file = cls(filename, mode.replace("t", ""), **kwargs)
    return io.TextIOWrapper(file, encoding, errors, newline, write_through=True) if as_text else file
