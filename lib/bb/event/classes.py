"""The classes of events. Layers know them as bb.event.NAME."""
from __future__ import annotations

import bb

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Event:
    # The attributes that the constructor's arguments set, and the defaults of those that may be left out.
    fields: tuple[str, ...] = ()
    defaults: dict[str, Any] = {}
    # Whether the engine shows it or acts on it.
    announced = False
    # The datastore, while a handler runs.
    data: Any

    def __init__(self, *args: Any, **named: Any) -> None:
        self.pid = bb.event.worker_pid
        if not named and len(args) == len(self.fields):
            vars(self).update(zip(self.fields, args))
            return
        given = {**self.defaults, **dict(zip(self.fields, args))}
        given.update((name if name in self.fields else f"_{name}", value) for name, value in named.items())
        if len(args) > len(self.fields) or not given.keys() <= set(self.fields):
            raise TypeError(f"{type(self).__name__} takes the arguments {', '.join(self.fields)}")
        vars(self).update(given)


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
    fields: tuple[str, ...] = ("msg",)
    msg = "Operation Started"


class OperationProgress(Event):
    activity = "Operation in Progress"

    def __init__(self, current: int, total: int, msg: str | None = None) -> None:
        super().__init__()
        self.current, self.total = current, total
        self.msg = f"{self.activity if msg is None else msg}: {current}/{total}"


class OperationCompleted(Event):
    fields: tuple[str, ...] = ("total", "msg")
    msg = "Operation Completed"


class BuildBase(Event):
    def __init__(self, n: Any, p: Any, failures: int = 0) -> None:
        self.pid = bb.event.worker_pid
        self._name, self._pkgs, self._failures = n, p, failures

    def getPkgs(self) -> Any:
        return self._pkgs

    def setPkgs(self, pkgs: Any) -> None:
        self._pkgs = pkgs

    def getName(self) -> Any:
        return self._name

    def setName(self, name: Any) -> None:
        self._name = name

    def getFailures(self) -> int:
        return self._failures

    pkgs, name = property(getPkgs, setPkgs), property(getName, setName)


class BuildInit(BuildBase):
    def __init__(self, p: Any = None) -> None:
        super().__init__(None, [] if p is None else p)


class BuildStarted(BuildBase, OperationStarted):
    msg = "Building Started"


class BuildCompleted(BuildBase, OperationCompleted):
    def __init__(self, total: int, n: Any, p: Any, failures: int = 0, interrupted: int = 0) -> None:
        super().__init__(n, p, failures)
        self.total, self._interrupted = total, interrupted
        self.msg = f"Building {'Failed' if failures else 'Succeeded'}"


class ParseStarted(OperationStarted):
    fields = ("total",)
    msg = "Recipe parsing Started"


class ParseProgress(OperationProgress):
    activity = "Recipe parsing"


class ParseCompleted(OperationCompleted):
    fields = ("cached", "parsed", "skipped", "masked", "virtuals", "errors", "total")
    msg = "Recipe parsing Completed"
    cached: int
    parsed: int

    @property
    def sofar(self) -> int:
        return self.cached + self.parsed


class ParseError(Event):
    fields = ("_msg",)


class CacheLoadStarted(OperationStarted):
    fields = ("total",)
    msg = "Loading cache Started"


class CacheLoadProgress(OperationProgress):
    activity = "Loading cache"


class CacheLoadCompleted(OperationCompleted):
    fields = ("total", "num_entries")
    msg = "Loading cache Completed"


class TreeDataPreparationStarted(OperationStarted):
    msg = "Preparing tree data Started"


class TreeDataPreparationProgress(OperationProgress):
    activity = "Preparing tree data"


class TreeDataPreparationCompleted(OperationCompleted):
    msg = "Preparing tree data Completed"


class TargetsTreeGenerated(Event):
    fields = ("_model",)


class ConfigFilesFound(Event):
    fields = ("_variable", "_values")


class ConfigFilePathFound(Event):
    fields = ("_path",)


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
    def __init__(self, dev: str, type: str, freespace: Any, mountpoint: str) -> None:
        super().__init__()
        self._dev, self._type, self._free, self._mountpoint = dev, type, freespace, mountpoint


class DiskUsageSample:
    def __init__(self, available_bytes: int, free_bytes: int, total_bytes: int) -> None:
        self.available_bytes, self.free_bytes, self.total_bytes = available_bytes, free_bytes, total_bytes


class MonitorDiskEvent(Event):
    def __init__(self, disk_usage: Any) -> None:
        """The engine gives each device's sample as a list of numbers."""
        super().__init__()
        self.disk_usage = disk_usage
        if isinstance(disk_usage, dict):
            self.disk_usage = {device: DiskUsageSample(*sample) if isinstance(sample, list) else sample
                               for device, sample in disk_usage.items()}


class NoProvider(Event):
    fields = ("_item", "_runtime", "_dependees", "_reasons", "_close_matches", "_text")
    defaults = {"_runtime": False, "_dependees": None, "_reasons": None, "_close_matches": None, "_text": ""}
    _item: str
    _runtime: bool
    _dependees: list[str] | None
    _reasons: list[str] | None
    _close_matches: list[str] | None
    _text: str

    def getItem(self) -> str:
        return self._item

    def isRuntime(self) -> bool:
        return self._runtime

    def __str__(self) -> str:
        """The engine gives the text that it has shown."""
        if self._text:
            return self._text
        kind = "R" if self._runtime else ""
        text = f"Nothing {kind}PROVIDES '{self._item}'"
        if self._dependees:
            text += f" (but {', '.join(self._dependees)} {kind}DEPENDS on or otherwise requires it)"
        if self._close_matches and not self._reasons:
            text = "\n  ".join([f"{text}. Close matches:", *sorted(set(self._close_matches))])
        return "\n".join([text, *(self._reasons or ())])


class MultipleProviders(Event):
    def __init__(self, item: str, candidates: list[str], runtime: bool = False) -> None:
        super().__init__()
        self._item, self._candidates, self._is_runtime = item, candidates, runtime

    def getItem(self) -> str:
        return self._item

    def getCandidates(self) -> list[str]:
        return self._candidates

    def isRuntime(self) -> bool:
        return self._is_runtime

    def __str__(self) -> str:
        stage, kind = ("runtime ", "R") if self._is_runtime else ("", "")
        return (f"Multiple providers are available for {stage}{self._item} ({', '.join(self._candidates)})\n"
                f"Consider defining a PREFERRED_{kind}PROVIDER entry to match {self._item}")


class MsgBase(Event):
    def __init__(self, msg: str) -> None:
        super().__init__()
        self._message = msg


class MsgDebug(MsgBase):
    pass


class MsgNote(MsgBase):
    pass


class MsgWarn(MsgBase):
    pass


class MsgError(MsgBase):
    pass


class MsgFatal(MsgBase):
    pass


class MsgPlain(MsgBase):
    pass


class MetadataEvent(Event):
    def __init__(self, eventtype: str, eventdata: Any) -> None:
        super().__init__()
        self.type, self._localdata = eventtype, eventdata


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


# An eventmask names a class by this address.
for _class in [value for value in globals().values() if isinstance(value, type)]:
    _class.__module__ = "bb.event"
