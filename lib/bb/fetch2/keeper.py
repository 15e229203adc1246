"""A program that holds the fetcher's locks, because Node cannot call flock, and BitBake's locks are flocks.

It reads one JSON list a line. When its input ends, even because the engine was killed, it ends the fetch commands that
still run and only then lets go of the locks, so nothing writes to a download that is no longer locked.
"""
from __future__ import annotations

import fcntl
import json
import os
import sys

SIGKILL = 9
NAME_MAX = 255


def take(wanted: str, umask: int) -> tuple[int, str] | None:
    folder, name = os.path.split(wanted)
    stem, suffix = os.path.splitext(name)
    path = os.path.join(folder, stem[:NAME_MAX - len(suffix)] + suffix)
    os.umask(umask)
    os.makedirs(folder, exist_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # Holders delete the file as they leave, so the lock counts only if its file is still at the path.
        if os.fstat(descriptor).st_ino == os.stat(path).st_ino:
            return os.dup(descriptor), path
    except (BlockingIOError, FileNotFoundError):
        pass
    finally:
        os.close(descriptor)
    return None


def give_back(descriptor: int, path: str) -> None:
    try:
        os.unlink(path)
    except OSError:
        pass
    os.close(descriptor)


def serve(locks: dict[str, tuple[int, str]], groups: set[int]) -> None:
    for verb, subject, *rest in map(json.loads, sys.stdin.buffer):
        if verb == "started":
            groups.add(subject)
        elif verb == "ended":
            groups.discard(subject)
        elif verb == "unlock":
            give_back(*locks.pop(subject))
        else:
            try:
                lock = None if subject in locks else take(subject, *rest)
                answer: bool | str = lock is not None
                if lock:
                    locks[subject] = lock
            except OSError as error:
                answer = str(error)
            os.write(1, json.dumps(answer).encode() + b"\n")


def main() -> None:
    locks: dict[str, tuple[int, str]] = {}
    groups: set[int] = set()
    try:
        serve(locks, groups)
    finally:
        for group in groups:
            try:
                os.killpg(group, SIGKILL)
            except OSError:
                pass
        for lock in locks.values():
            give_back(*lock)


if __name__ == "__main__":
    main()
