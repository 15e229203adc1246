"""Cuts a program down to what makes the engines differ. Each round tries many cuts, as the recipes of one layer."""
from __future__ import annotations

import re
from typing import Optional

from engines import Differences, Engines
from programs import CONFIGURATION, DEFINITIONS, GLOBAL_CLASS, Files

# A file, a statement in it, and a line of that statement or the whole of it.
Piece = tuple[str, int, Optional[int]]
MOST_CUTS = 24
RELATION = re.compile(r"R?DEPENDS|do_\w+\[depends\] \+=|INHERIT")


def alone(files: Files, recipe: str) -> Files:
    """The recipe with what it can reach. The configuration becomes its first lines, so that it can be cut too."""
    program = {path: body for path, body in files.items() if path.startswith(("classes/", "parts/"))}
    for path, body in files.items():
        if path.startswith(f"recipes/{recipe}_"):
            start = [] if path.endswith("append") else [*files[CONFIGURATION], ["inherit everywhere"]]
            program[path] = [statement for statement in start + body if not RELATION.match(statement[0])]
    program[GLOBAL_CLASS] = [statement for statement in program[GLOBAL_CLASS] if statement not in DEFINITIONS]
    return program


def without(program: Files, cut: list[Piece]) -> Files:
    gone = set(cut)
    return {path: [[line for row, line in enumerate(statement) if (path, at, row) not in gone]
                   for at, statement in enumerate(body) if (path, at, None) not in gone]
            for path, body in program.items()}


class Shrinker:
    def __init__(self, engines: Engines, files: Files, fact: str) -> None:
        self.engines, self.fact = engines, fact
        # The signature generator reads its list from the configuration alone.
        ignored = [statement for statement in files[CONFIGURATION] if statement[0].startswith("BB_BASEHASH")]
        self.shared = {CONFIGURATION: [*ignored, ['INHERIT += "defs"']], "classes/defs.bbclass": DEFINITIONS}

    def differences(self, programs: list[Files]) -> list[Differences]:
        files = dict(self.shared)
        for number, program in enumerate(programs):
            for path, body in program.items():
                if path.endswith(".bb"):
                    body = [[f'BBPATH =. "${{RANDOM_LAYER}}/own{number}:"'], DEFINITIONS[0], *body]
                is_recipe = path.startswith("recipes/")
                files[re.sub(r"/\w+_", f"/c{number}_", path) if is_recipe else f"own{number}/{path}"] = body
        found = self.engines.compare(files, with_hashes=" hash " in self.fact).differences
        return [{"": found[f"c{number}"]} if self.fact in found.get(f"c{number}", {}) else {}
                for number in range(len(programs))]

    def shrink(self, program: Files) -> tuple[Files, tuple[str, str]] | None:
        """The small program and the two answers; or None if the difference needs the rest of its batch."""
        [found] = self.differences([program])
        if not found:
            return None
        while True:
            pieces: list[Piece] = [(path, at, None) for path, body in program.items() for at in range(len(body))]
            if len(pieces) <= MOST_CUTS:
                pieces += [(path, at, row) for path, at, _ in pieces for row in range(1, len(program[path][at]) - 1)]
            for step in sorted({-(-len(pieces) // MOST_CUTS) or 1, 1}, reverse=True):
                cuts = [pieces[at:at + step] for at in range(0, len(pieces), step)]
                results = self.differences([without(program, cut) for cut in cuts]) if cuts else []
                harmless = [cut for cut, result in zip(cuts, results) if result]
                if harmless:
                    break
            else:
                return program, found[""][self.fact]
            growing = [without(program, sum(harmless[:count + 1], [])) for count in range(len(harmless))]
            kept = [pair for pair in zip(growing, self.differences(growing)) if pair[1]]
            if not kept:
                return program, found[""][self.fact]
            program, found = kept[-1]
