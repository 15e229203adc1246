"""A task's process can take another task, provided that it is then as good as a new fork. See also standby.ts."""
from __future__ import annotations

import os

import bb
from convect import traces

# Asking after this many processes costs about as much as the fork that it may save.
_MOST_LOOKED_AT = 2000

# The newest process id from before the task's first shell function, if it had one.
_before_scripts: int | None = None


def _newest_pid() -> int:
    """-1 on a kernel that does not tell."""
    try:
        descriptor = os.open("/proc/sys/kernel/ns_last_pid", os.O_RDONLY)
        try:
            return int(os.read(descriptor, 32))
        finally:
            os.close(descriptor)
    except (OSError, ValueError):
        return -1


def note_script(text: str) -> None:
    global _before_scripts
    if "PPID" in text:
        traces.spoil()
    if traces.is_spotless and _before_scripts is None:
        _before_scripts = _newest_pid()


def _is_in_our_session(pid: int) -> bool:
    try:
        return os.getsid(pid) == os.getpid()
    except OSError as error:
        return not isinstance(error, ProcessLookupError)


def _may_have_left_processes(before: int) -> bool:
    """They would be ended along with a later task. One may fork and end while we look, so we look until none is new."""
    checked = before
    while (newest := _newest_pid()) != checked:
        if not checked < newest < before + _MOST_LOOKED_AT:
            return True
        if any(map(_is_in_our_session, range(checked + 1, newest + 1))):
            return True
        checked = newest
    return checked == before


def _network() -> int:
    return os.stat("/proc/self/ns/net").st_ino


class Origin:
    """What the process was like when it had just been forked."""

    def __init__(self) -> None:
        self._environment = dict(os.environ)
        self._umask = os.umask(0)
        os.umask(self._umask)
        self._descriptors = os.listdir("/proc/self/fd")
        self._network = _network()

    def is_within_reach(self) -> bool:
        if not traces.is_spotless or os.listdir("/proc/self/fd") != self._descriptors:
            return False
        return _before_scripts is None or not _may_have_left_processes(_before_scripts)

    def restore(self) -> bool:
        """False if that failed. A script may have changed the network that it was given, or left a daemon in it."""
        global _before_scripts
        has_run_script, _before_scripts = _before_scripts is not None, None
        os.umask(self._umask)
        set_environment(self._environment)
        return not has_run_script or _network() == self._network or bb.utils.kernel.renew_network()


def note_origin() -> Origin | None:
    """None where /proc does not tell enough."""
    try:
        return Origin()
    except OSError:
        return None


def set_environment(wanted: dict[str, str]) -> None:
    """In its order, which a script can see."""
    for name in list(os.environ):
        del os.environ[name]
    for name, value in wanted.items():
        os.environ[name] = value
