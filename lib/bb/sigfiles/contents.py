"""BitBake's format, one zstd-compressed JSON object, and the hashes that follow from it."""
from __future__ import annotations

import json
from hashlib import sha256
from typing import Any, Iterable, Iterator

_SET_KEY = "_set_object"
_FORMER_NAMES = {"basewhitelist": "basehash_ignore_vars", "taskwhitelist": "taskhash_ignore_tasks"}


class SignatureFileError(OSError):
    """A signature file is missing, unreadable or damaged."""


class SetEncoder(json.JSONEncoder):
    """Writes a set as an object with one key, which holds the sorted members."""

    def default(self, o: Any) -> Any:
        return {_SET_KEY: sorted(o)} if isinstance(o, (set, frozenset)) else super().default(o)


def SetDecoder(dct: dict[str, Any]) -> Any:
    """The object_hook that reverses SetEncoder."""
    return frozenset(dct[_SET_KEY]) if _SET_KEY in dct else dct


def handle_renames(data: dict[str, Any]) -> None:
    """Gives the fields of an old signature file their present names."""
    data.update({_FORMER_NAMES[key]: data.pop(key) for key in _FORMER_NAMES.keys() & data.keys()})


def _is_names(value: Any) -> bool:
    return isinstance(value, (list, frozenset)) and all(isinstance(name, str) for name in value)


def _is_checksum(entry: Any) -> bool:
    return isinstance(entry, list) and len(entry) == 2 and _is_names([entry[0], entry[1] or ""])


def _faulty_fields(data: dict[str, Any]) -> Iterator[str]:
    """Files of base hashes (sigbasedata) lack the fields that only a task graph gives."""
    values, uses, hashes = data.get("varvals"), data.get("gendeps"), data.get("runtaskhashes", {})
    names, tasks, files = data.get("taskdeps", 0), data.get("runtaskdeps", []), data.get("file_checksum_values", [])
    sound = {
        "basehash": isinstance(data.get("basehash"), str),
        "varvals": isinstance(values, dict),
        "taskdeps": _is_names(names),
        "gendeps": isinstance(uses, dict) and all(map(_is_names, uses.values())),
        "basehash_ignore_vars": _is_names(data.get("basehash_ignore_vars") or []),
        "runtaskhashes": isinstance(hashes, dict) and _is_names(list(hashes.values())),
        "runtaskdeps": _is_names(tasks) and isinstance(hashes, dict) and all(task in hashes for task in tasks),
        "file_checksum_values": isinstance(files, list) and all(map(_is_checksum, files)),
        "task": isinstance(data.get("task", ""), str),
        "taint": isinstance(data.get("taint", ""), str),
    }
    return (field for field, is_sound in sound.items() if not is_sound)


def read_sigfile(path: str) -> dict[str, Any]:
    """A signature file's fields, checked."""
    import subprocess
    from bb.compress import zstd
    from bb.compress._pipecompress import CompressionError
    try:
        with zstd.open(path, stderr=subprocess.DEVNULL) as file:
            data = json.loads(file.read(), object_hook=SetDecoder)
    except CompressionError:
        raise SignatureFileError(f"{path} is not a signature file: it is not zstd data, or it is cut short") from None
    except OSError as error:
        raise SignatureFileError(f"Cannot read the signature file {path}: {error}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise SignatureFileError(f"{path} is not a signature file: it holds no valid JSON ({error})") from None
    data = data if isinstance(data, dict) else {}
    handle_renames(data)
    for field in _faulty_fields(data):
        raise SignatureFileError(f"{path} is not a signature file: its field {field} is missing or malformed")
    return data


def _digest(parts: Iterable[str]) -> str:
    return sha256("".join(parts).encode(errors="surrogatepass")).hexdigest()


def calc_basehash(sigdata: dict[str, Any]) -> str:
    """The hash of the task's code and of each variable that it uses."""
    def value(name: str) -> str:
        found = sigdata["varvals"].get(name)
        return "" if found is None else str(found)

    return _digest([value(sigdata["task"]), *(name + value(name) for name in sorted(sigdata["taskdeps"]))])


def calc_taskhash(sigdata: dict[str, Any]) -> str:
    """The hash of the base hash, the tasks before this one, its local files and its taint."""
    tasks = [sigdata["runtaskhashes"][task] for task in sigdata["runtaskdeps"]]
    # A file's name counts only if it was found within a folder, which "./" marks.
    files = [name * ("./" in name) + checksum for name, checksum in sigdata.get("file_checksum_values", ()) if checksum]
    return _digest([sigdata["basehash"], *tasks, *files, sigdata.get("taint", "").removeprefix("nostamp:")])


def listed(names: Any) -> str:
    """A set of names for display. BB_TASKHASH_IGNORE_TASKS is one regular expression instead."""
    return (" ".join(sorted(names)) if _is_names(names) else str(names or "")) or "(none)"


def shown(value: Any) -> str:
    return "(unset)" if value is None else f'"{value}"'


def dump_sigfile(a: str) -> list[str]:
    """A signature file as text, an entry for each fact."""
    data = read_sigfile(a)
    lines = [
        f"Task: {data.get('task', '(not recorded)')}",
        f"Ignored variables (BB_BASEHASH_IGNORE_VARS): {listed(data.get('basehash_ignore_vars'))}",
        f"Ignored tasks (BB_TASKHASH_IGNORE_TASKS): {listed(data.get('taskhash_ignore_tasks'))}",
        f"Variables used: {listed(data['taskdeps'])}",
    ]
    for name in sorted({*data["varvals"], *data["gendeps"]}):
        lines.append(f"Variable {name} = {shown(data['varvals'].get(name))}")
        if data["gendeps"].get(name):
            lines.append(f"Variable {name} uses: {listed(data['gendeps'][name])}")
    files = sorted(data.get("file_checksum_values", ()), key=str)
    lines += [f"File {name} has checksum {checksum}" for name, checksum in files]
    lines += [f"Dependency {task} has hash {value}" for task, value in sorted(data.get("runtaskhashes", {}).items())]
    if "taint" in data:
        lines.append(f"Taint (the task is forced or has no stamp): {data['taint']}")
    lines.append(_hash_line("Base hash", data["basehash"], calc_basehash(data) if "task" in data else None))
    lines.append(_hash_line("Task hash", data.get("taskhash"), calc_taskhash(data) if "runtaskdeps" in data else None))
    if data.get("unihash", data.get("taskhash")) != data.get("taskhash"):
        lines.append(f"Equivalent hash (unihash): {data['unihash']}")
    return lines


def _hash_line(title: str, recorded: str | None, computed: str | None) -> str:
    if recorded and computed and recorded != computed:
        return f"{title}: {recorded} is recorded, but the contents of this file give {computed}"
    return f"{title}: {recorded or computed or '(not in this file)'}"
