"""Prints what is compared, as lines of `REPORT [recipe, facts]`."""
from __future__ import annotations

import json
import os
import re
from typing import Any, Callable

import bb
import bb.siggen

# The names that programs use. Those of ALWAYS are read even if the datastore does not list them.
OURS = re.compile(r"([A-H]|[NO]\d|[PZ]_.*|SEEN|OVERRIDES|DEPENDS|PN|do_.*|(sh|py|k\d)_.*)($|[:$])")
ALWAYS = [*"ABCDEFGH", "P_x", "P_y", "P_z", "SEEN"]


def attempt(read: Callable[..., Any], *args: Any) -> str:
    try:
        return repr(read(*args))
    except Exception:
        return "fails"


def show(file: str, facts: dict[str, str]) -> None:
    bb.plain("REPORT " + json.dumps([os.path.basename(file).split("_")[0], facts]))


def values(d: Any) -> None:
    listed = sorted({name for name in d.keys() if OURS.match(name)})
    facts = {"keys": " ".join(listed)}
    for name in sorted({*listed, *ALWAYS}):
        facts[f"raw {name}"] = attempt(d.getVar, name, False)
        if not d.getVarFlag(name, "python", False):
            facts[f"value {name}"] = attempt(d.getVar, name)
        for flag, raw in (d.getVarFlags(name) or {}).items():
            facts[f"raw {name}[{flag}]"] = repr(raw)
            if "${" in str(raw):
                facts[f"value {name}[{flag}]"] = attempt(d.getVarFlag, name, flag)
    variant = d.getVar("VARIANT") or "itself"
    show(d.getVar("__BB_RECIPE_FILE"), {f"{variant}: {key}": value for key, value in facts.items()})


class Listing(bb.siggen.SignatureGeneratorBasicHash):
    """Makes `-S none` print the hashes. BitBake would start a compressor for each signature file."""

    name = "listing"

    def dump_sigtask(self, *_: Any) -> None:
        pass

    def dump_sigs(self, *_: Any) -> None:
        recipes: dict[str, dict[str, str]] = {}
        for tid, taskhash in self.taskhash.items():
            variant, _slash, rest = tid.partition("/")
            file, task = rest.rsplit(":", 1)
            facts = recipes.setdefault(file, {})
            facts[f"base hash {variant}{task}"] = self.basehash[tid]
            facts[f"task hash {variant}{task}"] = taskhash
        for file, facts in recipes.items():
            show(file, facts)


bb.siggen.Listing = Listing
