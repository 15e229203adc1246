"""Finding, creating and deleting files and folders."""
from __future__ import annotations

import errno
import os
from contextlib import contextmanager

import bb

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Iterator

# Few enough paths for one command line, however long each is.
_PATHS_PER_COMMAND = 256


def mkdirhier(directory: Any) -> None:
    """Like mkdir -p."""
    if "${" in str(directory):
        # oe-selftest looks for this text, spelling included.
        bb.fatal(f"Directory name {directory} contains unexpanded bitbake variable. "
                 "This may cause build failures and WORKDIR polution.")
    if not os.path.isdir(directory):
        os.makedirs(directory, exist_ok=True)


def _refuse_if_precious(path: str) -> None:
    """An empty variable easily turns a work folder's path into the root or somebody's home."""
    absolute = os.path.abspath(path)
    home = os.environ.get("HOME", "").rstrip("/")
    if absolute in ("/", "//", "/home", home) or os.path.dirname(absolute) == "/home":
        raise Exception(f'Refusing to delete "{path}" recursively: it is a dangerous path (the root or a home folder)')


def remove(path: Any, recurse: bool = False, ionice: bool = False) -> None:
    """Like rm -f, or rm -rf. The path is a glob pattern."""
    if not path:
        return
    import glob
    matches = glob.glob(os.fspath(path))
    if not recurse:
        for match in matches:
            try:
                os.unlink(match)
            except FileNotFoundError:
                pass
        return
    for match in matches:
        _refuse_if_precious(match)
    trees = [match for match in matches if not _removed_at_once(match)]
    command = ["ionice", "-c", "3"] * bool(ionice) + ["rm", "-rf", "--"]
    for start in range(0, len(trees), _PATHS_PER_COMMAND):
        import subprocess
        subprocess.check_call(command + trees[start:start + _PATHS_PER_COMMAND])


def _removed_at_once(path: str) -> bool:
    """rm is faster than Python on a tree, but a file or an empty folder is not worth a process."""
    try:
        (os.rmdir if os.path.isdir(path) else os.unlink)(path)
    except OSError:
        return False
    return True


def prunedir(topdir: str, ionice: bool = False) -> None:
    """Delete a folder with all that it holds."""
    _refuse_if_precious(topdir)
    remove(topdir, True, ionice)


def rename(src: Any, dst: Any) -> None:
    """os.rename that also crosses file systems, as overlays in containers demand even within one folder."""
    try:
        os.rename(src, dst)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        import shutil
        shutil.move(src, dst)


def which(path: str | None, item: str, direction: int = 0, history: bool = False, executable: bool = False) -> Any:
    """Look for a file in a colon-separated list of folders, from the end if `direction` is not 0.

    Gives the absolute path or "", and with `history` a pair of that and the paths that were tried.
    """
    found = ""
    tried = []
    for folder in (path or "").split(":")[::1 if direction == 0 else -1]:
        candidate = os.path.join(folder, item)
        tried.append(candidate)
        if (os.path.isfile(candidate) and os.access(candidate, os.X_OK)) if executable else os.path.exists(candidate):
            found = candidate if os.path.isabs(candidate) else os.path.abspath(candidate)
            break
    return (found, tried) if history else found


def to_filemode(input: Any) -> int:
    """A mode given as a number or as octal text."""
    return input if type(input) is int else int(input, 8)


@contextmanager
def umask(new_mask: int) -> Iterator[None]:
    """Change the umask for the length of a `with` block."""
    before = os.umask(new_mask)
    try:
        yield
    finally:
        os.umask(before)


def mkstemp(suffix: str | None = None, prefix: str | None = None, dir: Any = None,
            text: bool = False) -> tuple[int, str]:
    """tempfile.mkstemp with a name random enough for many hosts that write to one NFS folder."""
    import tempfile
    return tempfile.mkstemp(suffix, (prefix or tempfile.gettempprefix()) + os.urandom(10).hex(), dir, text)


def path_is_descendant(descendant: str, ancestor: str) -> bool:
    """Whether a path is, or lies within, a folder other than the root, by inode rather than by spelling."""
    wanted = os.stat(ancestor)
    parts = os.path.abspath(descendant).rstrip("/").split("/")
    prefixes = ("/".join(parts[:length]) for length in range(len(parts), 1, -1))
    return any(os.path.samestat(os.stat(prefix), wanted) for prefix in prefixes if prefix)


def is_path_on_nfs(path: str) -> bool:
    """Whether the path is on NFS, or would be if it were created."""
    from bb.process import run
    existing = os.path.abspath(path)
    while not os.path.exists(existing):
        existing = os.path.dirname(existing)
    return bool(run(["stat", "-f", "-c", "%T", existing])[0].strip() == "nfs")
