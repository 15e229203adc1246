"""Showing how a text or a list changed, with colour or without."""
from __future__ import annotations

from typing import Iterator, Sequence

_CODES = {"color_title": "1", "color_default": "0", "color_add": "0;32", "color_remove": "0;31"}


def init_colors(enable_color: bool) -> dict[str, str]:
    """The terminal sequence for each role, or an empty text for each."""
    return {role: f"\x1b[{code}m" if enable_color else "" for role, code in _CODES.items()}


def painted(text: str, role: str, colors: dict[str, str] | None) -> str:
    return f"{colors['color_' + role]}{text}{colors['color_default']}" if colors and role else text


def _runs(old: Sequence[str], new: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Each stretch of words with its role: "remove", "add", or "" if it stays."""
    from difflib import SequenceMatcher
    for change, old_start, old_end, new_start, new_end in SequenceMatcher(None, old, new).get_opcodes():
        if change != "insert":
            yield "" if change == "equal" else "remove", " ".join(old[old_start:old_end])
        if change in ("insert", "replace"):
            yield "add", " ".join(new[new_start:new_end])


def worddiff_str(oldstr: str, newstr: str, colors: dict[str, str] | None = None) -> str:
    """One line in the notation of `git diff --word-diff`."""
    forms = {"": "%s", "remove": "[-%s-]", "add": "{+%s+}"}
    runs = _runs(oldstr.split(" "), newstr.split(" "))
    line = " ".join(painted(forms[role] % words, role, colors) for role, words in runs)
    only_blanks = oldstr != newstr and oldstr.split() == newstr.split()
    return f'"{line}"' + " (only white space differs)" * only_blanks


def list_inline_diff(oldlist: Sequence[str], newlist: Sequence[str], colors: dict[str, str] | None = None) -> str:
    forms = {"": "'%s'", "remove": "-%s", "add": "+%s"}
    return "[" + ", ".join(painted(forms[role] % words, role, colors) for role, words in _runs(oldlist, newlist)) + "]"


def line_diff(old: str, new: str, colors: dict[str, str]) -> str:
    """A unified diff without its two lines of file names."""
    from difflib import unified_diff
    lines = list(unified_diff(old.split("\n"), new.split("\n"), lineterm=""))[2:]
    return "\n".join(painted(line, {"+": "add", "-": "remove"}.get(line[0], ""), colors) for line in lines)
