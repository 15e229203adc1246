"""Turning a task's output, or its stages, into progress events. Layers subclass these, private names included."""
from __future__ import annotations

import importlib
import re
import sys
import time

import bb

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Sequence

PERCENTAGE = r"(?<!\d)(\d{1,9})%"
ANSI_ESCAPE_REGEX = re.compile("\x1b\\[[\x30-\x3f]*[\x20-\x2f]*[\x40-\x7e]")
# Anything longer goes to the log unread, so that output without line ends does not gather in memory.
_LONGEST_LINE = 1 << 20


def filter_color_n(string: str) -> tuple[str, int]:
    """The text without its terminal control sequences, and how many there were."""
    return ANSI_ESCAPE_REGEX.subn("", string)


def filter_color(string: str) -> str:
    return filter_color_n(string)[0]


def _fire(d: Any, module: str, event: str, *args: Any) -> None:
    # Imported late, because bb.build imports this module.
    importlib.import_module("bb.event").fire(getattr(importlib.import_module(module), event)(*args), d)


class _StandardOutput:
    """Whatever sys.stdout is at the time, which a `with` block must not close."""

    def __enter__(self) -> _StandardOutput:
        return self

    def __exit__(self, *excinfo: object) -> None:
        pass

    def __getattr__(self, name: str) -> Any:
        return getattr(sys.stdout, name)


class ProgressHandler:
    """Stands in for a log file, passing on what is written. Subclasses read it and call update."""

    def __init__(self, d: Any, outfile: Any = None) -> None:
        self._data = d
        self._outfile = outfile or _StandardOutput()
        self._progress: float = 0
        self._lastevent: float = 0

    def __enter__(self) -> ProgressHandler:
        self._outfile.__enter__()
        return self

    def __exit__(self, *excinfo: object) -> None:
        self._outfile.__exit__(*excinfo)

    def write(self, string: str) -> None:
        self._outfile.write(string)

    def flush(self) -> None:
        self._outfile.flush()

    def update(self, progress: float, rate: str | None = None) -> None:
        """Report a percentage; a negative one means busy. An unchanged one is repeated once a second at most."""
        percent, now = min(progress, 100), time.time()
        if percent == self._progress and now - self._lastevent <= 1:
            return
        self._fire_progress(percent, rate)
        self._progress, self._lastevent = percent, now

    def _fire_progress(self, taskprogress: float, rate: str | None = None) -> None:
        _fire(self._data, "bb.build", "TaskProgress", taskprogress, rate)


class LineFilterProgressHandler(ProgressHandler):
    """Shows each line to writeline, which says whether it belongs in the log."""

    def __init__(self, d: Any, outfile: Any = None) -> None:
        super().__init__(d, outfile)
        self._linebuffer = ""

    def write(self, string: str) -> None:
        *finished, unfinished = (self._linebuffer + string).split("\n")
        *redrawn, self._linebuffer = unfinished.split("\r")
        if len(self._linebuffer) > _LONGEST_LINE:
            super().write(self._linebuffer)
            self._linebuffer = ""
        # On a terminal only what follows a line's last carriage return would remain.
        for line in [text.rpartition("\r")[2] + "\n" for text in finished] + [text + "\r" for text in redrawn]:
            if self.writeline(filter_color(line)):
                super().write(line)

    def writeline(self, line: str) -> bool:
        return True


class _PatternProgressHandler(ProgressHandler):
    def __init__(self, d: Any, regex: str, outfile: Any = None) -> None:
        super().__init__(d, outfile)
        self._regex = re.compile(regex)
        self._fire_progress(0)

    def write(self, string: str) -> None:
        for latest in self._regex.findall(filter_color(string))[-1:]:
            self.update(self._percentage(latest))
        super().write(string)

    def _percentage(self, groups: Any) -> float:
        return int(groups)


class BasicProgressHandler(_PatternProgressHandler):
    """Reads a percentage from the pattern's one group."""

    def __init__(self, d: Any, regex: str = PERCENTAGE, outfile: Any = None) -> None:
        super().__init__(d, regex, outfile)


class OutOfProgressHandler(_PatternProgressHandler):
    """Reads the steps done and their total from the pattern's two groups."""

    def _percentage(self, groups: Any) -> float:
        done, total = float(groups[0]), float(groups[1])
        return done / total * 100 if total else 0


class MultiStageProgressReporter:
    """Progress through stages of known relative length. With `debug`, finish reports the lengths it measured."""

    def __init__(self, d: Any, stage_weights: Sequence[float], debug: bool = False) -> None:
        self._data = d
        self._shares = [weight / sum(stage_weights) for weight in stage_weights]
        self._stage = -1
        self._stage_total: float | None = None
        self._debug = debug
        self._starts: list[tuple[float, str]] = []
        self._fire_progress(0)

    def __enter__(self) -> MultiStageProgressReporter:
        return self

    def __exit__(self, *excinfo: object) -> None:
        pass

    def next_stage(self, stage_total: float | None = None) -> None:
        """Begin a stage, the first one too. Its updates count up to `stage_total`, or else to 100."""
        self._stage += 1
        self._stage_total = stage_total
        if self._debug:
            caller = sys._getframe(1)
            self._starts.append((time.time(), f"{caller.f_code.co_filename}:{caller.f_lineno}"))
        if self._stage == 0:
            return
        if self._stage >= len(self._shares) and not self._debug:
            bb.warn(f"Progress was reported for more stages than the {len(self._shares)} declared.")
        self._fire_progress(self._overall(0))

    def update(self, stage_progress: float) -> None:
        if self._stage < 0:
            bb.warn("Progress was reported before the first call of next_stage().")
        elif percent := self._overall(stage_progress / (self._stage_total or 100) * 100):
            self._fire_progress(percent)

    def finish(self) -> None:
        starts, self._starts = self._starts, []
        if not starts:
            return
        ends = [when for when, _ in starts[1:]] + [time.time()]
        lengths = [end - start for (start, _), end in zip(starts, ends)]
        weights = [int(-(-length // max(min(lengths), 0.01))) for length in lengths]
        places = "".join(f"\n  {weight} from {place}" for weight, (_, place) in zip(weights, starts))
        bb.warn(f"Measured stage weights: {weights}{places}")

    def _overall(self, within_stage: float) -> float:
        if self._stage >= len(self._shares):
            return 100
        return min(sum(self._shares[:self._stage]) * 100 + within_stage * self._shares[self._stage], 100)

    def _fire_progress(self, taskprogress: float) -> None:
        _fire(self._data, "bb.build", "TaskProgress", taskprogress)


class MultiStageProcessProgressReporter(MultiStageProgressReporter):
    """The same for named work outside any task."""

    def __init__(self, d: Any, processname: str, stage_weights: Sequence[float], debug: bool = False) -> None:
        self._processname = processname
        self._started = False
        super().__init__(d, stage_weights, debug)

    def start(self) -> None:
        if not self._started:
            self._started = True
            _fire(self._data, "bb.event", "ProcessStarted", self._processname, 100)

    def finish(self) -> None:
        super().finish()
        _fire(self._data, "bb.event", "ProcessFinished", self._processname)

    def _fire_progress(self, taskprogress: float) -> None:
        if taskprogress:
            _fire(self._data, "bb.event", "ProcessProgress", self._processname, taskprogress)
        else:
            self.start()


class DummyMultiStageProcessProgressReporter(MultiStageProgressReporter):
    """A reporter for callers whom nobody watches."""

    def __init__(self) -> None:
        super().__init__(None, [])

    def _ignore(self, *args: Any, **kwargs: Any) -> None:
        pass

    start = next_stage = update = finish = _fire_progress = _ignore
