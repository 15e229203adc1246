"""A whole task: its datastore, priority, log, events and stamp."""
from __future__ import annotations

import contextlib
import datetime
import logging
import os
import sys
from typing import Any, Callable, Iterator

import bb
from bb.running import functions
from convect import engine, failures


class _LogFile(logging.StreamHandler):
    """Also remembers whether the user has seen an error that explains a failure, so that the log need not be shown."""

    explained = False

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            self.explained = not getattr(record, "forcelog", False)
        super().emit(record)


def _set_priorities(d: Any) -> None:
    if niceness := d.getVar("BB_TASK_NICE_LEVEL"):
        try:
            os.nice(int(niceness) - os.nice(0))
        except (ValueError, PermissionError) as error:
            bb.fatal(f"{_where_set('BB_TASK_NICE_LEVEL', d)} is {niceness!r}, which cannot be applied: {error}")
    if setting := d.getVar("BB_TASK_IONICE_LEVEL"):
        try:
            kind, level = setting.split(".")
            bb.utils.ioprio_set(os.getpid(), int(kind), int(level))
        except ValueError:
            bb.warn(f"Ignoring {_where_set('BB_TASK_IONICE_LEVEL', d)}, since {setting!r} is no usable CLASS.LEVEL")


def _where_set(name: str, d: Any) -> str:
    changes = [change for change in d.varhistory.variable(name) if "flag" not in change]
    return f"{name} (set at {changes[-1]['file']}:{changes[-1]['line']})" if changes else name


def _name_log(task: str, d: Any) -> tuple[str, str]:
    """The log's path, and the link that points to the latest one."""
    folder = d.getVar("T")
    if not folder:
        bb.fatal("T is not set, so the task has no folder for its log")
    name = (d.getVar("BB_LOGFMT") or "log.{task}.{pid}").format(task=task, pid=os.getpid())
    path, link = os.path.join(folder, name), os.path.join(folder, f"log.{task}")
    bb.utils.mkdirhier(os.path.dirname(path))
    with open(os.path.join(folder, "log.task_order"), "a") as order:
        print(f"{datetime.datetime.now():%Y%m%d-%H%M%S.%f} {task} ({os.getpid()}): {name}", file=order)
    functions.link_latest(link, name)
    return path, link


@contextlib.contextmanager
def _logging_to(handler: _LogFile, path: str, link: str) -> Iterator[None]:
    """Standard output, standard error and every message go to the file, which is removed if it stays empty."""
    saved = os.dup(1), os.dup(2)
    with open(path, "w", errors="backslashreplace") as file:
        handler.setStream(file)
        handler.setFormatter(bb.build.logformatter)
        for descriptor in (1, 2):
            os.dup2(file.fileno(), descriptor)
        bb.logger.addHandler(handler)
        try:
            yield
        finally:
            bb.logger.removeHandler(handler)
            sys.stdout.flush()
            sys.stderr.flush()
            for descriptor, original in zip((1, 2), saved):
                os.dup2(original, descriptor)
                os.close(original)
            if os.fstat(file.fileno()).st_size == 0:
                bb.utils.remove(path)
                bb.utils.remove(link)


def run(fn: str, task: str, recipe: Any, settle: Callable[[], None] | None = None) -> int:
    """`settle` saves what the task did, whatever its outcome. The stamp comes last, after all that can fail."""
    try:
        status, stamp = _perform(fn, task, recipe)
    finally:
        if settle:
            settle()
    if stamp:
        engine.call("stamp.replace", stamp, [])
    return status


def _perform(fn: str, task: str, recipe: Any) -> tuple[int, str | None]:
    """The exit status, and the stamp that the task has earned."""
    if not recipe.getVarFlag(task, "task", False):
        bb.event.fire(bb.build.TaskInvalid(task, fn, recipe), recipe)
        bb.error(f"No such task: {task}")
        return 1, None
    d = recipe.createCopy()
    d.setVar("BB_FILENAME", fn)
    d.setVar("OVERRIDES", f"task-{task[3:].replace('_', '-')}:{recipe.getVar('OVERRIDES', False)}")
    bb.data.expandKeys(d)
    _set_priorities(d)
    path, link = _name_log(task, d)
    before, after = ((d.getVarFlag(task, flag) or "").split() for flag in ("prefuncs", "postfuncs"))
    d.setVar("BB_LOGFILE", path)
    d.setVar("BB_RUNTASK", task)
    d.setVar("BB_TASK_LOGGER", bb.logger)

    is_stamped = not d.getVarFlag(task, "nostamp", False) and not d.getVarFlag(task, "selfstamp", False)
    if is_stamped:
        # BitBake keeps them until the task succeeds, and so trusts half-overwritten output if the edit is undone.
        bb.build.clean_stamp(task, d)

    log = _LogFile()
    try:
        with _logging_to(log, path, link):
            bb.event.fire(bb.build.TaskStarted(task, fn, path, d.getVarFlags(task), d), d)
            for func in (*before, task, *after):
                bb.build.exec_func(func, d)
    except (Exception, SystemExit) as error:
        is_reported = isinstance(error, bb.BBHandledException)
        is_quiet = recipe.getVarFlag(task, "quieterrors", False) is not None
        if not is_reported:
            bb.mainlogger.log(logging.WARNING if is_quiet else logging.ERROR, "%s", failures.explain(error))
        shown = is_reported or log.explained or bb.build.verboseStdoutLogging
        bb.event.fire(bb.build.TaskFailedSilent(task, fn, path, d) if is_quiet
                      else bb.build.TaskFailed(task, fn, path, d, shown), d)
        return 1, None

    bb.event.fire(bb.build.TaskSucceeded(task, fn, path, d), d)
    return 0, bb.build.sign_task(task, fn) if is_stamped else None
