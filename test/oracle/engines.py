"""Gives one layer to both engines, and says where they differ."""
from __future__ import annotations

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable

from programs import Files, text_of

HERE = Path(__file__).resolve().parent
CONVECT = HERE.parent.parent / "bin" / "bitbake"
TIME_LIMIT_S = 600
# Convect gives up after so many, and is then run again on the rest.
MOST_FAILURES_IN_A_RUN = 50
OTHER_ORDERS = 8
FAILED = re.compile(r"^(ERROR|CRASH): \S*recipes/(\w+?)_[\d.]+\.bb", re.M)

# A fault of BitBake's own, so the program says nothing about Convect.
CRASHES = {"outcome": "crashes"}

Facts = dict[str, str]
# By recipe and then by fact: BitBake's answer and Convect's.
Differences = dict[str, dict[str, tuple[str, str]]]


class BrokenRun(Exception):
    """An engine gave up on the layer as a whole."""


@dataclass
class Outcome:
    differences: Differences
    failing: int
    set_aside: int
    facts: int
    hashes: int


@dataclass
class Engines:
    bitbake: Path
    folder: Path
    threads: int = 1

    def compare(self, files: Files, with_hashes: bool = True) -> Outcome:
        """Values first. The recipes that parse then go through `-S none`, with no report to disturb their parse."""
        self.lay_out(files)
        recipes = {Path(path).name.split("_")[0] for path in files if path.endswith(".bb")}
        settings = 'INHERIT += "report"\n'
        theirs = self._run("bitbake-values", settings, [sys.executable, HERE / "parse_each.py", self.bitbake])
        ours: dict[str, Facts] = {}
        while True:
            found = self._run("convect-values", settings + _masking(ours), [CONVECT, "-p"])
            ours.update(found)
            if sum("outcome" in facts for facts in found.values()) < MOST_FAILURES_IN_A_RUN:
                break
        failing = sum("outcome" in facts for facts in theirs.values())
        hashes = 0
        sound = {name for name in recipes if all("itself: keys" in side.get(name, {}) for side in (theirs, ours))}
        if with_hashes and sound:
            settings = _masking(recipes - sound)
            for side, name, command in (theirs, "bitbake", self.bitbake / "bin/bitbake"), (ours, "convect", CONVECT):
                for recipe, facts in self._run(f"{name}-hashes", settings, [command, "-S", "none", "world"]).items():
                    side[recipe].update(facts)
                    hashes += len(facts) if side is theirs else 0
        differences = {name: _differing(theirs.get(name, {}), ours.get(name, {})) for name in sorted(recipes)}
        aside = {name for name, facts in theirs.items() if facts == CRASHES}
        only_hashes = {name: facts for name, facts in differences.items() if facts and all(map(_is_hash, facts))}
        aside |= self._wavering(only_hashes, settings)
        found = {name: facts for name, facts in differences.items() if facts and name not in aside}
        return Outcome(found, failing, len(aside), sum(map(len, theirs.values())) - hashes, hashes)

    def _wavering(self, differences: Differences, settings: str) -> set[str]:
        """The recipes for which BitBake, with its sets in another order, gives the very hashes that Convect does."""
        agreeing: set[str] = set()
        for order in range(1, OTHER_ORDERS + 1):
            if len(agreeing) == len(differences):
                break
            command = ["env", f"PYTHONHASHSEED={order}", self.bitbake / "bin/bitbake", "-S", "none", "world"]
            theirs = self._run(f"bitbake-order-{order}-hashes", settings, command)
            agreeing |= {name for name, facts in differences.items()
                         if all(theirs.get(name, {}).get(fact) == ours for fact, (_, ours) in facts.items())}
        return agreeing

    def lay_out(self, files: Files) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        for path, statements in files.items():
            self._write(os.path.normpath(f"random/{path}"), text_of(statements))

    def _write(self, path: str, text: str) -> None:
        file = self.folder / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8")

    def execute(self, name: str, settings: str, command: list[str | Path]) -> subprocess.CompletedProcess[str]:
        """In a build directory of that name, where the output stays as `log`."""
        self._write(f"{name}/conf/bblayers.conf", f'RANDOM_LAYER = "{self.folder}/random"\n'
                    f'BBPATH = "${{TOPDIR}}:${{RANDOM_LAYER}}"\nBBLAYERS = "{HERE}/layer"\n')
        self._write(f"{name}/conf/local.conf", f'BB_NUMBER_PARSE_THREADS = "{self.threads}"\n{settings}')
        env = {"PATH": os.environ["PATH"], "HOME": str(self.folder), "LC_ALL": "en_US.UTF-8",
               "PYTHONPYCACHEPREFIX": str(self.folder.parent / "bytecode")}
        done = subprocess.run(command, cwd=self.folder / name, env=env, stdin=subprocess.DEVNULL, encoding="utf-8",
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, timeout=TIME_LIMIT_S)
        self._write(f"{name}/log", done.stdout)
        return done

    def _run(self, name: str, settings: str, command: list[str | Path]) -> dict[str, Facts]:
        done = self.execute(name, settings, command)
        found = reports_in(done.stdout)
        if name.endswith("values"):
            for kind, recipe in FAILED.findall(done.stdout):
                found[recipe] = CRASHES if kind == "CRASH" else {"outcome": "fails"}
        if done.returncode and not found:
            raise BrokenRun(f"{name} failed; see {self.folder / name / 'log'}\n{done.stdout[-1500:]}")
        return found


def reports_in(output: str) -> dict[str, Facts]:
    found: dict[str, Facts] = {}
    for line in output.split("\n"):
        if line.startswith("REPORT "):
            recipe, facts = json.loads(line[len("REPORT "):])
            found.setdefault(recipe, {}).update(facts)
    return found


def _is_hash(fact: str) -> bool:
    return fact.startswith(("base hash", "task hash"))


def _masking(recipes: Iterable[str]) -> str:
    return "".join(f'BBMASK += "/{name}_"\nASSUME_PROVIDED += "{name}"\n' for name in sorted(recipes))


def _differing(theirs: Facts, ours: Facts) -> dict[str, tuple[str, str]]:
    """The likeliest cause comes first: values, then base hashes, then task hashes."""
    if ("outcome" in theirs) != ("outcome" in ours):
        return {"outcome": (theirs.get("outcome", "parses"), ours.get("outcome", "parses"))}
    keys = sorted({*theirs, *ours}, key=lambda key: (key.startswith("task hash"), key.startswith("base hash"), key))
    pairs = {key: (theirs.get(key, "absent"), ours.get(key, "absent")) for key in keys}
    return {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}
