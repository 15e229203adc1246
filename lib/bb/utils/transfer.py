"""Copying and moving one file with its owner, mode and times. A failure is a warning and a false result."""
from __future__ import annotations

import os
import stat

import bb

from .files import rename

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def _clear_the_way(dest: str, for_link: bool) -> None:
    """A link at the destination is replaced rather than followed, and a new link cannot overwrite anything."""
    if os.path.islink(dest) or (for_link and os.path.exists(dest) and not os.path.isdir(dest)):
        os.unlink(dest)


def _require_parent(dest: str) -> None:
    """A missing destination folder is the one failure that raises."""
    if not os.path.lexists(dest):
        os.lstat(os.path.dirname(dest) or ".")


def _copy_content(src: str, dest: str, status: os.stat_result) -> None:
    """Copy beside the destination first, so that nobody sees half a file and `src` may be `dest`."""
    import shutil
    unreadable = not os.access(src, os.R_OK)
    if unreadable:
        os.chmod(src, status.st_mode | stat.S_IRUSR)
    try:
        shutil.copyfile(src, f"{dest}#new")
        rename(f"{dest}#new", dest)
    finally:
        if unreadable:
            os.chmod(src, status.st_mode)
            _set_times(src, status, None)


def _set_owner_and_mode(path: str, status: os.stat_result) -> None:
    # In this order, because chown clears the set-id bits.
    os.lchown(path, status.st_uid, status.st_gid)
    os.chmod(path, stat.S_IMODE(status.st_mode))


def _set_times(path: str, status: os.stat_result, mtime: float | None) -> float:
    """Times are cut to whole seconds, as in BitBake, since they end up in packages."""
    times = (mtime, mtime) if mtime else (status[stat.ST_ATIME], status[stat.ST_MTIME])
    os.utime(path, times)
    return times[1]


def _run_tool(tool: str, src: str, dest: str) -> None:
    import subprocess
    result = subprocess.run([tool, "-f", "--", src, dest], stderr=subprocess.PIPE, text=True, errors="replace")
    if result.returncode:
        raise OSError(result.stderr.strip())


def _status(src: str, given: os.stat_result | None) -> os.stat_result | None:
    try:
        return given or os.lstat(src)
    except OSError as error:
        bb.warn(f"Cannot read {src}: {error.strerror}")
        return None


def copyfile(src: str, dest: str, newmtime: float | None = None, sstat: os.stat_result | None = None) -> Any:
    """Copy a file or a link. Gives the copy's time, or its status if it is a link, or False."""
    status = _status(src, sstat)
    if not status:
        return False
    _require_parent(dest)
    try:
        is_link = stat.S_ISLNK(status.st_mode)
        target = os.readlink(src) if is_link else ""
        _clear_the_way(dest, is_link)
        if is_link:
            os.symlink(target, dest)
            os.lchown(dest, status.st_uid, status.st_gid)
            return os.lstat(dest)
        if stat.S_ISREG(status.st_mode):
            _copy_content(src, dest, status)
        else:
            _run_tool("/bin/cp", src, dest)
        _set_owner_and_mode(dest, status)
    except OSError as error:
        bb.warn(f"Cannot copy {src} to {dest}: {error}")
        return False
    return _set_times(dest, status, newmtime)


def movefile(src: str, dest: str, newmtime: float | None = None, sstat: os.stat_result | None = None) -> Any:
    """Move a file to a new name or into a folder. Gives its time, or its status if it is a link, or None."""
    status = _status(src, sstat)
    if not status:
        return None
    _require_parent(dest)
    try:
        is_link = stat.S_ISLNK(status.st_mode)
        _clear_the_way(dest, is_link)
        if is_link:
            os.symlink(os.readlink(src), dest)
            os.unlink(src)
            return os.lstat(dest)
        final = os.path.join(dest, os.path.basename(src)) if os.path.isdir(dest) else dest
        if os.stat(os.path.dirname(final) or ".").st_dev == status.st_dev:
            rename(src, final)
        elif stat.S_ISREG(status.st_mode):
            _copy_content(src, final, status)
            _set_owner_and_mode(final, status)
            os.unlink(src)
        else:
            _run_tool("/bin/mv", src, dest)
    except OSError as error:
        bb.warn(f"Cannot move {src} to {dest}: {error}")
        return None
    return _set_times(final, status, newmtime)


def break_hardlinks(src: str, sstat: os.stat_result | None = None) -> Any:
    """Give a file an inode of its own, so that it can be edited in place."""
    status = _status(src, sstat)
    if not status:
        return False
    return status.st_nlink == 1 or copyfile(src, src, sstat=status)
