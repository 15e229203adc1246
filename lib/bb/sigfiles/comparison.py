"""Why two signatures of a task differ."""
from __future__ import annotations

from collections import Counter
from typing import Any, Callable, Iterator, Optional

from .contents import listed, read_sigfile, shown
from .markup import init_colors, line_diff, list_inline_diff, painted, worddiff_str

# Given a dependency and its two hashes, explains the difference.
Follower = Callable[[str, str, str], Optional[list[str]]]


class _Comparison:
    def __init__(self, old: dict[str, Any], new: dict[str, Any], color: bool) -> None:
        self.old, self.new = old, new
        self.colors = init_colors(color)

    def both(self, field: str, absent: Any = None) -> tuple[Any, Any]:
        return self.old.get(field) or absent, self.new.get(field) or absent

    def entry(self, title: str, details: str = "") -> str:
        return painted(title, "title", self.colors) + details

    def replaced(self, subject: str, old: str, new: str) -> Iterator[str]:
        if old != new:
            yield self.entry(f"{subject} changed", f" from {old} to {new}")

    def members(self, subject: str, old: Any, new: Any) -> Iterator[str]:
        marks = [painted(f"-{name}", "remove", self.colors) for name in sorted(set(old) - set(new))]
        marks += [painted(f"+{name}", "add", self.colors) for name in sorted(set(new) - set(old))]
        if marks:
            yield self.entry(f"{subject} changed:", " " + " ".join(marks))

    def variables(self) -> Iterator[str]:
        old_ignored, new_ignored = self.both("basehash_ignore_vars", ())
        yield from self.members("BB_BASEHASH_IGNORE_VARS", old_ignored, new_ignored)
        yield from self.replaced("BB_TASKHASH_IGNORE_TASKS", *map(listed, self.both("taskhash_ignore_tasks")))
        yield from self.members("The variables that the task uses", *self.both("taskdeps", ()))
        old_uses, new_uses = self.both("gendeps", {})
        old, new = self.both("varvals", {})
        for name in sorted({*old, *new}):
            if name not in old:
                yield self.entry(f"Variable {name} is now used,", f" with the value {shown(new[name])}")
            elif name not in new:
                yield self.entry(f"Variable {name} is no longer used")
            elif old[name] != new[name]:
                # OE-Core's self-tests look for these words.
                yield self.entry(f"Variable {name} value changed", self.value_change(old[name], new[name]))
            if name in old_uses and name in new_uses and not (name in old_ignored and name in new_ignored):
                yield from self.members(f"The variables that {name} uses", old_uses[name], new_uses[name])

    def value_change(self, old: Any, new: Any) -> str:
        if old and new and isinstance(old, str) and isinstance(new, str):
            if "\n" in old + new:
                return ":\n" + line_diff(old, new, self.colors)
            if " " in old + new:
                return ":\n" + worddiff_str(old, new, self.colors)
        return f" from {shown(old)} to {shown(new)}"

    def files(self) -> Iterator[str]:
        """Only base names are recorded, so one name may stand for several files."""
        old, new = (Counter((file[0], file[1]) for file in files) for files in self.both("file_checksum_values", ()))
        arrived: dict[str, list[str]] = {}
        for name, checksum in (new - old).elements():
            arrived.setdefault(name, []).append(checksum)
        for name, checksum in (old - new).elements():
            if arrived.get(name):
                yield from self.replaced(f"The checksum of the file {name}", checksum, arrived[name].pop(0))
            else:
                yield self.entry(f"File {name} is no longer used")
        for name, checksums in arrived.items():
            yield from (self.entry(f"File {name} is now used,", f" with checksum {each}") for each in checksums)

    def dependency_list(self, collapsed: bool) -> Iterator[str]:
        """A dependency that only has a new name does not change the hash, unless it thereby moves in the order."""
        if "runtaskhashes" not in self.old or "runtaskhashes" not in self.new:
            return
        old, new = self.both("runtaskhashes", {})
        gone = {task: old[task] for task in sorted(old) if task not in new}
        come = {task: new[task] for task in sorted(new) if task not in old}
        for verb, these, those in (("added", come, gone), ("removed", gone, come)):
            for task, value in these.items():
                if value not in those.values():
                    yield self.entry(f"Dependency {task} was {verb},", f" with hash {value}")
        old_order, new_order = self.both("runtaskdeps", [])
        same_hashes = [old[task] for task in old_order] == [new[task] for task in new_order]
        if not collapsed and old_order != new_order and not same_hashes:
            edits = list_inline_diff(old_order, new_order, self.colors)
            yield self.entry("The list of dependencies changed:", "\n" + edits)

    def dependency_hashes(self, follow: Follower | None, collapsed: bool) -> Iterator[str]:
        old, new = self.both("runtaskhashes", {})
        changed = [task for task in sorted(old) if task in new and old[task] != new[task]]
        for position, task in enumerate(changed, 1):
            reasons = follow(task, old[task], new[task]) if follow else None
            if not collapsed:
                yield from self.replaced(f"The hash of the dependency {task}", old[task], new[task])
            yield from reasons or ()
            # One edit usually reaches a task along many paths, too many to follow each.
            if reasons and not collapsed:
                if position < len(changed):
                    yield f"Further dependencies that changed, perhaps for the same reason: {len(changed) - position}"
                return


def compare_sigfiles(a: str, b: str, recursecb: Follower | None = None, color: bool = False,
                     collapsed: bool = False) -> list[str]:
    """An entry, of one line or several, for each difference between two signature files.

    `recursecb` is asked about changed dependencies until it explains one. With `collapsed` it is asked about all, and
    the hashes themselves are left out, so that the same cause reads the same in every task.
    """
    comparison = _Comparison(read_sigfile(a), read_sigfile(b), color)
    return [
        *(() if collapsed else comparison.replaced("The base hash", *comparison.both("basehash"))),
        *comparison.variables(),
        *comparison.files(),
        *comparison.replaced("The taint (the task is forced or has no stamp)", *comparison.both("taint", "(none)")),
        *comparison.dependency_list(collapsed),
        *comparison.dependency_hashes(recursecb, collapsed),
    ]
