"""Finds Node.js where PATH lacks it, as a task's does. As a script, it runs Node.js with the given arguments.

The engine names its own Node.js on the command line of each Python that it starts, and every task descends from one.
A variable in the environment would do too, but tasks must get BitBake's environment and no more.
"""
from __future__ import annotations

import os
import shutil
import sys

_MARK = b"--convect-node="


def _of_the_build() -> str | None:
    process = os.getpid()
    while process > 0:
        try:
            with open(f"/proc/{process}/cmdline", "rb") as file:
                last = file.read().rstrip(b"\0").rpartition(b"\0")[2]
            if last.startswith(_MARK):
                return shutil.which(os.fsdecode(last[len(_MARK):]))
            with open(f"/proc/{process}/stat", "rb") as file:
                process = int(file.read().rpartition(b")")[2].split()[1])
        except OSError:
            break
    return None


def find() -> str:
    found = _of_the_build() or shutil.which("node") or shutil.which("node", path=f"{os.defpath}:/usr/local/bin")
    if not found:
        raise RuntimeError("node is not on the PATH, and Convect needs Node.js 20 or later")
    return found


if __name__ == "__main__":
    try:
        node = find()
    except RuntimeError as error:
        sys.exit(f"ERROR: {error}")
    os.execv(node, [node, *sys.argv[1:]])
