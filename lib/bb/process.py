"""Running a command and collecting or logging its output."""
from __future__ import annotations

import codecs
import os
import select
import signal
import subprocess

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, Iterable

# How often to look for the child's end, on kernels too old to announce it.
_POLL_MILLISECONDS = 20


class CmdError(RuntimeError):
    """A command could not be run. Scripts match on the text of these errors, so it is BitBake's."""

    def __init__(self, command: Any, msg: object = None) -> None:
        self.command = command
        self.msg = msg

    def __str__(self) -> str:
        shown = self.command if isinstance(self.command, str) else subprocess.list2cmdline(self.command)
        return f"Execution of '{shown}' failed" + (f": {self.msg}" if self.msg else "")


class NotFoundError(CmdError):
    def __str__(self) -> str:
        return f"{super().__str__()}: command not found"


class ExecutionError(CmdError):
    """A command ran and failed."""

    def __init__(self, command: Any, exitcode: int, stdout: str | None = None, stderr: str | None = None) -> None:
        super().__init__(command)
        self.exitcode, self.stdout, self.stderr = exitcode, stdout, stderr
        self.extra_message: str | None = None

    def __str__(self) -> str:
        output = (self.stderr or "") + (self.stdout or "")
        details = (output and ":\n" + output) + (self.extra_message or "")
        return f"{super().__str__()} with exit code {self.exitcode}{details}"


def subprocess_setup() -> None:
    """For callers with a preexec_fn of their own: undo Python's ignoring of SIGPIPE."""
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)


class Popen(subprocess.Popen):
    """subprocess.Popen with pipes for all three streams unless told otherwise.

    SIGPIPE is restored by subprocess itself. A preexec_fn would rule out vfork and run the at-fork hooks.
    """

    defaults: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{**self.defaults, **kwargs})


class _LoggedStream:
    """Decodes one of the child's outputs, whose characters may be split between reads, into the log."""

    def __init__(self, log: Any, keep: bool) -> None:
        self._log, self._keep = log, keep
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")
        self._pieces: list[str] = []

    def feed(self, data: bytes, last: bool = False) -> None:
        if text := self._decoder.decode(data, last):
            if self._keep:
                self._pieces.append(text)
            self._log.write(text)
            self._log.flush()

    def finish(self) -> str:
        self.feed(b"", True)
        return "".join(self._pieces)


class _Exchange:
    """Moves data to and from a child until it ends, even if its own children keep the pipes open."""

    def __init__(self, child: Popen, data: bytes | None, readers: list[tuple[Any, Callable[[bytes], Any]]]) -> None:
        self._child = child
        self._unsent = memoryview(data or b"")
        self._readers = {file.fileno(): consume for file, consume in readers if file}
        self._poller = select.poll()
        for descriptor in self._readers:
            os.set_blocking(descriptor, False)
            self._poller.register(descriptor, select.POLLIN)
        if child.stdin:
            os.set_blocking(child.stdin.fileno(), False)
            self._poller.register(child.stdin, select.POLLOUT)

    def run(self) -> None:
        try:
            ended = os.pidfd_open(self._child.pid)
            self._poller.register(ended, select.POLLIN)
        except (AttributeError, OSError):
            ended = None
        try:
            while self._child.poll() is None:
                ready = dict(self._poller.poll(_POLL_MILLISECONDS if ended is None else None))
                self._send()
                for descriptor in [each for each in self._readers if each in ready]:
                    self._receive(descriptor)
            for descriptor in list(self._readers):
                self._receive(descriptor)
        finally:
            if ended is not None:
                os.close(ended)

    def _send(self) -> None:
        stdin = self._child.stdin
        if not stdin or stdin.closed:
            return
        try:
            self._unsent = self._unsent[os.write(stdin.fileno(), self._unsent):]
        except BlockingIOError:
            return
        except BrokenPipeError:
            self._unsent = self._unsent[:0]
        if not self._unsent:
            self._poller.unregister(stdin)
            stdin.close()

    def _receive(self, descriptor: int) -> None:
        try:
            # One read this large empties a pipe of any size that a user may ask for.
            data = os.read(descriptor, 1 << 20)
        except BlockingIOError:
            return
        if data:
            self._readers[descriptor](data)
        else:
            self._poller.unregister(descriptor)
            del self._readers[descriptor]


def _communicate_into(log: Any, child: Popen, data: bytes | None, extras: Iterable[Any], keep: bool) -> tuple[str, str]:
    out, err = _LoggedStream(log, keep), _LoggedStream(log, keep)
    try:
        _Exchange(child, data, [*extras, (child.stdout, out.feed), (child.stderr, err.feed)]).run()
        return out.finish(), err.finish()
    finally:
        log.flush()
        for pipe in (child.stdin, child.stdout, child.stderr):
            if pipe:
                pipe.close()


def run(cmd: Any, input: Any = None, log: Any = None, extrafiles: Iterable[Any] | None = None, keep: bool = True,
        **options: Any) -> tuple[Any, Any]:
    """Run a command (text goes to the shell) and give its output and error output; raise CmdError if it fails.

    With `log`, a text file, the output is also written there as it comes, and each (file, callback) of `extrafiles`
    is given the bytes that arrive on its file meanwhile. Without `keep`, logged output is not also returned.
    Other options go to Popen.
    """
    options.setdefault("shell", isinstance(cmd, str))
    try:
        child = Popen(cmd, **options)
    except FileNotFoundError:
        raise NotFoundError(cmd)
    except OSError as error:
        raise CmdError(cmd, error)
    if log:
        out, err = _communicate_into(log, child, input, extrafiles or (), keep)
    else:
        out, err = (data.decode() if isinstance(data, bytes) else data for data in child.communicate(input))
    if child.returncode:
        raise ExecutionError(cmd, child.returncode, None if log else out, None if log else err)
    return out, err
