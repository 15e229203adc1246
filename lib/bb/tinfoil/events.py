"""The engine's events as the objects that scripts know from BitBake, and what a script shows of them."""
from __future__ import annotations

import logging
import os
import time
from collections import deque
from importlib import import_module
from typing import Any, Iterator

import bb
from bb.ui.knotty import BBProgress


def name_of(event: Any) -> str:
    return f"{type(event).__module__}.{type(event).__name__}"


def _assembled(kind: Any, **attributes: Any) -> Any:
    """An event whose constructor would want the datastore of a process that is not this one."""
    event = kind.__new__(kind)
    vars(event).update({"pid": 0, **attributes})
    return event


def record(level: int, text: str, domain: str | None = None, pid: int = 0) -> logging.LogRecord:
    made = logging.LogRecord(domain or "BitBake", level, "", 0, text, None, None)
    vars(made)["taskpid"] = pid
    return made


class Translator:
    def __init__(self) -> None:
        self._running: dict[str, dict[str, Any]] = {}

    def translate(self, news: dict[str, Any]) -> Iterator[Any]:
        if "eventClass" in news:
            module, _, name = news["eventClass"].rpartition(".")
            yield getattr(import_module(module), name)(*news["args"])
        elif "fields" in news:
            if kind := getattr(bb.event, news["event"], None) or getattr(bb.fetch2, news["event"], None):
                yield _assembled(kind, **news["fields"])
        elif method := getattr(self, "_on_" + news["type"].replace("-", "_"), None):
            yield from method(news)

    def _on_log(self, news: dict[str, Any]) -> Iterator[Any]:
        level, text, task = news["level"], news["text"], news.get("task")
        started = self._running.get(task["id"], {"title": task["pn"], "pid": -1}) if task else {"pid": 0}
        if task and level != bb.msg.BBLogFormatter.PLAIN:
            text = f"{started['title']} {task['name']}: {text}"
        yield record(level, text, news.get("domain"), started["pid"])

    def _task_event(self, kind: Any, started: dict[str, Any], **more: Any) -> Any:
        task, title = started["task"], started["title"]
        fn, name = bb.runqueue.fn_from_tid(task["id"]), task["name"]
        file, _, mc = bb.cache.virtualfn2realfn(fn)
        event = _assembled(kind, task=name, _task=name, taskname=name, _fn=fn, taskfile=file, _mc=mc, pn=task["pn"],
                           _package=title, pid=started["pid"], logfile=started["logFile"], time=time.time(), **more)
        event._message = f"recipe {title}: task {name}: {event.getDisplayName()}"
        return event

    def _on_task_running(self, news: dict[str, Any]) -> Iterator[Any]:
        self._running[news["task"]["id"]] = news
        yield self._task_event(bb.build.TaskStarted, news)

    def _on_task_progress(self, news: dict[str, Any]) -> Iterator[Any]:
        if started := self._running.get(news["task"]["id"]):
            yield _assembled(bb.build.TaskProgress, pid=started["pid"], progress=news["percent"], rate=news.get("rate"))

    def _on_task_ended(self, news: dict[str, Any]) -> Iterator[Any]:
        task, status = news["task"], news["status"]
        if started := self._running.pop(task["id"], None):
            failure = bb.build.TaskFailedSilent if task["isSetscene"] else bb.build.TaskFailed
            yield self._task_event(failure if status else bb.build.TaskSucceeded, started,
                                   errprinted=news["isExplained"])
        if status and not task["isSetscene"]:
            yield record(logging.ERROR, f"Task ({task['id']}) failed with exit code '{status}'")


class Console:
    """Shows messages through the script's logger, with a line of progress below them."""

    def __init__(self, logger: Any, quiet: int) -> None:
        self._logger, self.quiet = logger, quiet
        self._line = BBProgress("", 0)
        self._parsed = 0

    def follow(self, news: dict[str, Any]) -> None:
        """Takes the engine's own form of an event."""
        kind, line = news.get("type"), self._line
        if self.quiet > 1:
            return
        if kind == "parse-started":
            line.msg, line.maxval, self._parsed = "Parsing recipes", news["files"], 0
        elif kind == "recipe-parsed":
            self._parsed += 1
            line.update(self._parsed)
        elif kind == "task-running":
            line.msg = f"Running {news['task']['pn']} {news['task']['name']}"
        elif kind in ("task-started", "task-ended"):
            line.maxval = news["counts"]["total"]
            line.update(news["counts"]["completed"])
        elif kind == "parse-completed" and not self.quiet:
            summary = ("Parsing of {files} .bb files complete ({cached} cached, {parsed} parsed). {targets} targets, "
                       "{skipped} skipped, {masked} masked, {errors} errors.")
            self.say(record(bb.msg.BBLogFormatter.PLAIN, summary.format(**news["counts"])))
        if kind == "parse-completed":
            line.msg = "Running tasks"

    def clear(self) -> None:
        self._line.finish()

    def say(self, message: logging.LogRecord) -> None:
        """A task's notes belong in its log."""
        is_note = message.levelno <= logging.INFO
        if self._logger.isEnabledFor(message.levelno) and not (is_note and (vars(message)["taskpid"] or self.quiet)):
            self.clear()
            self._logger.handle(message)

    def show(self, event: Any, d: Any) -> None:
        if isinstance(event, logging.LogRecord):
            self.say(event)
        elif isinstance(event, bb.build.TaskFailedSilent):
            self.say(record(logging.WARNING, f"Logfile for failed setscene task is {event.logfile}"))
        elif isinstance(event, bb.build.TaskFailed) and event.logfile and os.path.exists(event.logfile):
            text = f"Logfile of failure stored in: {event.logfile}"
            if d.getVar("BBINCLUDELOGS") and not event.errprinted:
                most = d.getVar("BBINCLUDELOGS_LINES") or ""
                with open(event.logfile, errors="replace") as log:
                    lines = deque(log, int(most) if most.isdigit() else None)
                text += "".join(["\nLog data follows:", *(f"\n| {line.rstrip()}" for line in lines)])
            self.say(record(logging.ERROR, text))
