"""Events, and their delivery to the handlers that layers add. The engine knows which handlers a datastore has."""
from __future__ import annotations

import logging
import sys
from importlib import import_module

from convect import code, engine, values

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# The process id of the task, and 0 outside of tasks.
worker_pid = 0
Registered, AlreadyRegistered = 10, 14
# Handlers that were registered as Python callables, by name.
_callables: dict[str, Any] = {}
# How often this process has added a handler.
registrations = 0


class Event:
    # The attributes that the constructor's arguments set, and the defaults of those that may be left out.
    fields: tuple[str, ...] = ()
    defaults: dict[str, Any] = {}
    # Whether the engine shows it or acts on it.
    announced = False
    # The datastore, while a handler runs.
    data: Any

    def __init__(self, *args: Any, **named: Any) -> None:
        self.pid = worker_pid
        if not named and len(args) == len(self.fields):
            vars(self).update(zip(self.fields, args))
            return
        given = {**self.defaults, **dict(zip(self.fields, args))}
        given.update((name if name in self.fields else f"_{name}", value) for name, value in named.items())
        if len(args) > len(self.fields) or not given.keys() <= set(self.fields):
            raise TypeError(f"{type(self).__name__} takes the arguments {', '.join(self.fields)}")
        vars(self).update(given)


def getName(e: Any) -> str:
    return getattr(e, "__name__", None) or type(e).__name__


def _deliver(event: Any, d: Any, handlers: list[str]) -> None:
    for key in handlers:
        event.data = d
        try:
            (_callables.get(key) or code.function_of(key))(event, d)
        finally:
            vars(event).pop("data", None)


def kind_of(event_class: type) -> str:
    return f"{event_class.__module__}.{event_class.__qualname__}"


def fire(event: Any, d: Any) -> None:
    if engine.descriptor < 0 or isinstance(event, logging.LogRecord):
        return
    fire_at([] if d is None else engine.call("handlers", d.handle, kind_of(type(event))), event, d)
    if getattr(event, "announced", False):
        engine.flush()


def fire_at(handlers: list[str], event: Any, d: Any) -> None:
    """The handlers run now, but the engine hears of the event only with the next frame."""
    if handlers:
        _deliver(event, d, handlers)
    if getattr(event, "announced", False):
        engine.send("event", type(event).__name__, {name: vars(event).get(name) for name in event.fields})


def fire_from_engine(handlers: list[str], kind: str, args: list[Any], handle: int) -> None:
    module, _, name = kind.rpartition(".")
    event_class = getattr(sys.modules.get(module) or import_module(module), name)
    unpacked = [arg["plain"] if isinstance(arg, dict) and "plain" in arg else values.unpack(arg) for arg in args]
    _deliver(event_class(*unpacked), values.store_of(handle), handlers)


def register(name: str, handler: Any, mask: Any = None, filename: str | None = None, lineno: int | None = None,
             data: Any = None) -> int:
    """Add a handler, given as a function or as the text of its body, to the datastore `data`."""
    global registrations
    registrations += 1
    if data is None:
        raise TypeError("bb.event.register needs data=, the datastore whose events the handler should hear")
    text = f"def {name}(e, d):\n{handler}" if isinstance(handler, str) else ""
    if not text:
        _callables[name] = handler
    wanted = [] if not mask or "*" in mask else list(mask)
    added = engine.call("addHandler", data.handle, name, text, filename or name, lineno or 1, wanted)
    return Registered if added else AlreadyRegistered


def remove(name: str, handler: Any, data: Any = None) -> None:
    _callables.pop(name, None)
    if data is not None:
        engine.send("removeHandler", data.handle, name)


def _nothing_to_do(*_: Any) -> None:
    """The channel always locks, and the engine ends an interrupted process itself."""


enable_threadlock = disable_threadlock = check_for_interrupts = _nothing_to_do


class ConfigParsed(Event):
    pass


class MultiConfigParsed(Event):
    def __init__(self, mcdata: Any) -> None:
        super().__init__()
        self.mcdata = dict(mcdata)


class RecipeEvent(Event):
    fields: tuple[str, ...] = ("fn",)


class RecipePreDeferredInherits(RecipeEvent):
    fields = ("fn", "inherits")


class RecipePreFinalise(RecipeEvent):
    pass


class RecipePostKeyExpansion(RecipeEvent):
    pass


class RecipeTaskPreProcess(RecipeEvent):
    fields = ("fn", "tasklist")


class RecipeParsed(RecipeEvent):
    pass


class OperationStarted(Event):
    msg = "Operation Started"


class OperationProgress(Event):
    fields = ("current", "total")


class OperationCompleted(Event):
    msg = "Operation Completed"


class BuildBase(Event):
    fields: tuple[str, ...] = ("_name", "_pkgs", "_failures")
    defaults: dict[str, Any] = {"_failures": 0}
    _name: Any
    _pkgs: Any
    _failures: int

    def getPkgs(self) -> Any:
        return self._pkgs

    def getName(self) -> Any:
        return self._name

    def getFailures(self) -> int:
        return self._failures

    pkgs, name = property(getPkgs), property(getName)


class BuildInit(BuildBase):
    fields = ("_pkgs", "_name", "_failures")
    defaults = {"_pkgs": (), "_name": None, "_failures": 0}


class BuildStarted(BuildBase, OperationStarted):
    pass


class BuildCompleted(BuildBase, OperationCompleted):
    fields = ("total", "_name", "_pkgs", "_failures", "_interrupted")
    defaults = {"_failures": 0, "_interrupted": 0}


class ParseStarted(OperationStarted):
    fields = ("total",)


class ParseProgress(OperationProgress):
    pass


class ParseCompleted(OperationCompleted):
    fields = ("cached", "parsed", "skipped", "masked", "virtuals", "errors", "total")


class ParseError(Event):
    fields = ("_msg",)


class TreeDataPreparationStarted(OperationStarted):
    pass


class TreeDataPreparationCompleted(OperationCompleted):
    fields = ("total",)


class DepTreeGenerated(Event):
    fields = ("_depgraph",)


class FilesMatchingFound(Event):
    fields = ("_pattern", "_matches")


class FindSigInfoResult(Event):
    fields = ("result",)


class GetTaskSignatureResult(Event):
    fields = ("sig",)


class ReachableStamps(Event):
    fields = ("stamps",)


class StaleSetSceneTasks(Event):
    fields = ("tasks",)


class HeartbeatEvent(Event):
    fields = ("time",)


class DiskFull(Event):
    fields = ("_dev", "_type", "_free", "_mountpoint")


class DiskUsageSample:
    def __init__(self, available_bytes: int, free_bytes: int, total_bytes: int) -> None:
        self.available_bytes, self.free_bytes, self.total_bytes = available_bytes, free_bytes, total_bytes


class MonitorDiskEvent(Event):
    def __init__(self, disk_usage: dict[str, Any]) -> None:
        super().__init__()
        self.disk_usage = {device: sample if isinstance(sample, DiskUsageSample) else DiskUsageSample(*sample)
                           for device, sample in disk_usage.items()}


class NoProvider(Event):
    fields = ("_item", "_runtime", "_dependees", "_reasons", "_close_matches", "_text")
    defaults = {"_runtime": False, "_dependees": None, "_reasons": None, "_close_matches": None, "_text": ""}
    _item: str
    _runtime: bool
    _text: str

    def getItem(self) -> str:
        return self._item

    def isRuntime(self) -> bool:
        return self._runtime

    def __str__(self) -> str:
        return self._text or f"Nothing {'R' * self._runtime}PROVIDES '{self._item}'"


class MultipleProviders(Event):
    fields = ("_item", "_candidates", "_is_runtime")
    defaults = {"_is_runtime": False}
    _item: str
    _candidates: list[str]
    _is_runtime: bool

    def getItem(self) -> str:
        return self._item

    def getCandidates(self) -> list[str]:
        return self._candidates

    def isRuntime(self) -> bool:
        return self._is_runtime


class MetadataEvent(Event):
    fields = ("type", "_localdata")


class LogExecTTY(Event):
    """Asks for a command to be run on the user's terminal."""

    fields = ("msg", "prog", "sleep_delay", "retries")
    announced = True


class ProcessStarted(Event):
    fields = ("processname", "total")
    announced = True


class ProcessProgress(Event):
    fields = ("processname", "progress")
    announced = True


class ProcessFinished(Event):
    fields = ("processname",)
    announced = True


class SanityCheck(Event):
    fields = ("generateevents",)
    defaults = {"generateevents": True}


class SanityCheckPassed(Event):
    pass


class SanityCheckFailed(Event):
    fields = ("_msg", "_network_error")
    defaults = {"_network_error": False}


class NetworkTest(Event):
    fields = ("generateevents",)
    defaults = {"generateevents": True}


class NetworkTestPassed(Event):
    pass


class NetworkTestFailed(Event):
    pass
