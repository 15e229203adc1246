"""Locks between processes (flock on a file, which BitBake honours too) and between threads."""
from __future__ import annotations

import errno
import fcntl
import os
import sys
from contextlib import ExitStack, contextmanager, suppress

import bb

from .files import mkdirhier

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import IO, Any, Iterable, Iterator

_NAME_MAX = 255
# Trying again cannot cure these.
_LASTING_ERRORS = (errno.EACCES, errno.ENAMETOOLONG, errno.EROFS, errno.EISDIR, errno.ELOOP, errno.ENOTDIR)


def _give_up(path: str, cause: object) -> None:
    bb.error(f"Cannot take the lock {path}: {cause}")
    sys.exit(1)


def _try_lock(path: str, operation: int) -> IO[str] | None:
    """Holders delete the file as they leave, so a lock counts only if its file is still the one at the path."""
    try:
        with ExitStack() as cleanup:
            file = cleanup.enter_context(open(path, "a+"))
            fcntl.flock(file, operation)
            if os.fstat(file.fileno()).st_ino == os.stat(path).st_ino:
                cleanup.pop_all()
                return file
    except OSError as error:
        if error.errno in _LASTING_ERRORS:
            _give_up(path, error.strerror)
    return None


def lockfile(name: Any, shared: bool = False, retry: bool = True, block: bool = False) -> IO[str] | None:
    """Take a lock, for unlockfile to release. Without `retry` there is one attempt, which waits only with `block`."""
    folder, base = os.path.split(name)
    stem, extension = os.path.splitext(base)
    path = os.path.join(folder, stem[:_NAME_MAX - len(extension)] + extension)
    operation = (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | (0 if retry or block else fcntl.LOCK_NB)
    while True:
        mkdirhier(folder or ".")
        if not os.access(folder or ".", os.W_OK):
            _give_up(path, "its directory is not writable")
        held = _try_lock(path, operation)
        if held or not retry:
            return held


def unlockfile(lf: IO[str]) -> None:
    """Release a lock, and delete its file unless others share it."""
    with lf:
        with suppress(OSError):
            fcntl.flock(lf, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.unlink(lf.name)
        # Closing is not enough when a forked child has the descriptor too.
        fcntl.flock(lf, fcntl.LOCK_UN)


@contextmanager
def fileslocked(files: Iterable[str] | None, *args: Any, **kwargs: Any) -> Iterator[None]:
    """Hold several locks for the length of a `with` block. Further arguments go to lockfile."""
    with ExitStack() as held:
        for path in files or ():
            lock = lockfile(path, *args, **kwargs)
            if lock:
                held.callback(unlockfile, lock)
        yield


@contextmanager
def _held_without_signals(lock: Any, seconds: int) -> Iterator[bool]:
    """A signal handler that wanted the same lock would wait for ever."""
    import signal
    with ExitStack() as undo:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        acquired = lock.acquire(timeout=seconds)
        if acquired:
            undo.callback(lock.release)
        yield acquired


@contextmanager
def lock_timeout(lock: Any) -> Iterator[bool]:
    """Hold a thread lock. After five minutes its holder is taken for dead, and the process ends."""
    with _held_without_signals(lock, 300) as acquired:
        if not acquired:
            import traceback
            print("Gave up on a lock after five minutes, at:", *traceback.format_stack(), file=sys.stderr, flush=True)
            os._exit(1)
        yield acquired


def lock_timeout_nocheck(lock: Any) -> Any:
    """Hold a thread lock if it comes within ten seconds; the `with` block is told whether it did."""
    return _held_without_signals(lock, 10)
