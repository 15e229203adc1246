"""What Linux offers a process and Python's standard library does not."""
from __future__ import annotations

import fcntl
import functools
import os

import bb

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

PR_SET_PDEATHSIG = 1
IOPRIO_WHO_PROCESS = 1
IOPRIO_CLASS_SHIFT = 13
_PR_SET_NAME = 15
_CLONE_NEWUSER = 0x10000000
_CLONE_NEWNET = 0x40000000
_SIOCGIFFLAGS = 0x8913
_SIOCSIFFLAGS = 0x8914
_IFF_UP = 1


class PrCtlError(Exception):
    """The kernel refused a prctl call."""


@functools.cache
def libc_function(name: str) -> Any:
    """Naming the library keeps pseudo's wrappers out of the call."""
    import ctypes
    return getattr(ctypes.CDLL("libc.so.6", use_errno=True), name)


def _call_libc(function: str, *args: int | bytes) -> str | None:
    """Gives the reason if the call fails."""
    if not libc_function(function)(*args):
        return None
    import ctypes
    return os.strerror(ctypes.get_errno())


def cpu_count() -> int:
    """The number of cores that this process may use."""
    try:
        return len(os.sched_getaffinity(0))
    except OSError:
        return os.cpu_count() or 1


def multiprocessingpool(*args: Any, **kwargs: Any) -> Any:
    """A pool of forked processes, for layers written for BitBake 2.8."""
    import multiprocessing
    return multiprocessing.get_context("fork").Pool(*args, **kwargs)


def nonblockingfd(fd: Any) -> None:
    os.set_blocking(fd if isinstance(fd, int) else fd.fileno(), False)


def signal_on_parent_exit(signame: str) -> None:
    """Ask for a signal, such as "SIGTERM", when the parent process ends."""
    import signal
    if reason := _call_libc("prctl", PR_SET_PDEATHSIG, int(getattr(signal, signame))):
        raise PrCtlError(f"Cannot ask for {signame} when the parent ends: {reason}")


def set_process_name(name: str) -> None:
    """Name this process for ps and top. It is only a courtesy, so it never fails."""
    try:
        _call_libc("prctl", _PR_SET_NAME, name.encode(errors="replace"), 0, 0, 0)
    except (OSError, ImportError):
        pass


def ioprio_set(who: int, cls: int, value: int) -> None:
    """Set the I/O scheduling class and level of a process, as ionice does."""
    machine = os.uname().machine
    number = {"x86_64": 251, "i386": 289, "i486": 289, "i586": 289, "i686": 289, "aarch64": 30, "riscv64": 30,
              "loongarch64": 30, "ppc64": 273, "ppc64le": 273, "s390x": 282}.get(machine)
    if number is None:
        bb.warn(f"I/O priorities are not supported on {machine} hosts.")
    elif reason := _call_libc("syscall", number, IOPRIO_WHO_PROCESS, who, cls << IOPRIO_CLASS_SHIFT | value):
        raise ValueError(f"Cannot set the I/O priority {cls}.{value}: {reason}")


def disable_network(uid: int | None = None, gid: int | None = None) -> None:
    """Move this process to an empty network namespace, if the kernel lets users do so.

    That takes a user namespace too, in which the process keeps its ids. Under pseudo, pass the real ones.
    """
    user = os.getuid() if uid is None else uid
    group = os.getgid() if gid is None else gid
    if reason := _call_libc("unshare", _CLONE_NEWUSER | _CLONE_NEWNET):
        bb.debug(1, f"The network stays reachable, since this host refuses a new namespace: {reason}")
        return
    # The kernel accepts a map of groups only after setgroups is denied.
    for name, text in (("uid_map", f"{user} {user} 1"), ("setgroups", "deny"), ("gid_map", f"{group} {group} 1")):
        descriptor = os.open(f"/proc/self/{name}", os.O_WRONLY)
        try:
            os.write(descriptor, text.encode())
        finally:
            os.close(descriptor)


def enable_loopback_networking() -> None:
    """Bring up `lo` in a new network namespace; the kernel then gives it 127.0.0.1/8."""
    import socket
    import struct
    request = struct.Struct("16sH22x")
    with socket.socket(type=socket.SOCK_DGRAM) as handle:
        _, flags = request.unpack(fcntl.ioctl(handle, _SIOCGIFFLAGS, request.pack(b"lo", 0)))
        fcntl.ioctl(handle, _SIOCSIFFLAGS, request.pack(b"lo", flags | _IFF_UP))


def is_local_uid(uid: int | str = "") -> bool:
    """Whether /etc/passwd itself lists the user. One known only through the network needs the network to be found."""
    wanted = [str(uid or os.getuid())]
    with open("/etc/passwd", errors="replace") as accounts:
        return any(account.split(":")[2:3] == wanted for account in accounts)
