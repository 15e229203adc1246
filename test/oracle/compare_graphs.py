"""Compare Convect with a real BitBake on random graphs: the tasks that a command needs, and their hashes."""
from __future__ import annotations

import argparse
import shutil
import sys
import tempfile
from pathlib import Path
from random import Random

from engines import CONVECT, OTHER_ORDERS, Engines, reports_in
from graphs import Graphs

COMMANDS = 4


def plan(engines: Engines, name: str, engine: list[str | Path], command: list[str]) -> dict[str, str]:
    done = engines.execute(name, "", [*engine, "-S", "none", *command])
    hashes = {f"{recipe} {fact}": value for recipe, facts in reports_in(done.stdout).items()
              for fact, value in facts.items() if fact.startswith("task hash")}
    return {"status": str(done.returncode), **hashes}


def plans(engines: Engines, command: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """BitBake's plan and Convect's. If some order of BitBake's sets has them agree, that is the one taken."""
    ours = plan(engines, "convect", [CONVECT], command)
    for order in range(OTHER_ORDERS + 1):
        bitbake = ["env", f"PYTHONHASHSEED={order}", engines.bitbake / "bin/bitbake"]
        theirs = plan(engines, f"bitbake-{order}", bitbake, command)
        # When --runall or --runonly finds no task, BitBake's fatal message can get lost, and its exit code with it.
        if theirs == {"status": "0"} and {"--runall", "--runonly"} & {*command}:
            theirs = {"status": "1"}
        if theirs == ours:
            break
    return theirs, ours


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bitbake", type=Path, metavar="BITBAKE_DIR")
    parser.add_argument("--layers", type=int, default=10, help=f"each gets {COMMANDS} commands (default: 10)")
    parser.add_argument("--seed", type=int, default=1, help="that of the first layer; the others count up from it")
    args = parser.parse_args()
    if not (args.bitbake / "lib/bb/cookerdata.py").is_file():
        parser.error(f"{args.bitbake} is not a BitBake checkout")
    sys.stdout.reconfigure(line_buffering=True)

    top = Path(tempfile.mkdtemp(prefix="oracle-")).resolve()
    differing = failing = hashes = 0
    for seed in range(args.seed, args.seed + args.layers):
        graphs = Graphs(Random(seed))
        engines = Engines(args.bitbake.resolve(), top / f"seed-{seed}")
        engines.lay_out(graphs.layer())
        for command in [graphs.command() for _ in range(COMMANDS)]:
            theirs, ours = plans(engines, command)
            failing += theirs["status"] != "0"
            hashes += len(theirs) - 1
            if theirs != ours:
                print(f"{engines.folder}: bitbake -S none {' '.join(command)}")
                for fact in [fact for fact in {**theirs, **ours} if theirs.get(fact) != ours.get(fact)][:4]:
                    there, here = theirs.get(fact, "absent"), ours.get(fact, "absent")
                    print(f"    {fact}: {there:.8} in BitBake, {here:.8} in Convect")
                differing += 1
                break
        else:
            shutil.rmtree(engines.folder)
    print(f"{args.layers - differing} of {args.layers} layers agree, in {hashes} hashes and {failing} failing commands")
    if not differing:
        shutil.rmtree(top)
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main())
