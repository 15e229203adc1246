"""Compare Convect with a real BitBake on random metadata: values, flags, failures, base hashes and task hashes."""
from __future__ import annotations

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from engines import BrokenRun, Engines
from programs import Files, batch, text_of
from shrink import Shrinker, alone


def show_difference(fact: str, answers: tuple[str, str]) -> None:
    """Long answers are shown from a little before the place where they part."""
    parting = next((at for at, (one, other) in enumerate(zip(*answers)) if one != other), min(map(len, answers)))
    start = max(parting - 60, 0)
    for engine, answer in zip(("BitBake", "Convect"), answers):
        print(f"    {fact}, {engine}: {'...' if start else ''}{answer[start:start + 160]}")


def show_small_program(engines: Engines, files: Files, recipe: str, fact: str) -> None:
    found = Shrinker(engines, files, fact).shrink(alone(files, recipe))
    if not found:
        print(f"{recipe} agrees when it is alone: the cause is in the configuration, or in another recipe")
        return
    program, answers = found
    print("".join(f"-- {path} --\n{text_of(body)}" for path, body in program.items() if body), end="")
    show_difference(fact, answers)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bitbake", type=Path, metavar="BITBAKE_DIR")
    parser.add_argument("--programs", type=int, default=200, help="how many recipes (default: 200)")
    parser.add_argument("--batch", type=int, default=100, help="recipes that share a configuration (default: 100)")
    parser.add_argument("--seed", type=int, default=1, help="that of the first batch; the others count up from it")
    parser.add_argument("--threads", type=int, default=1, help="BB_NUMBER_PARSE_THREADS (default: 1)")
    parser.add_argument("--shrink", type=int, default=1, help="differences to cut down in each batch (default: 1)")
    args = parser.parse_args()
    if not (args.bitbake / "lib/bb/cookerdata.py").is_file():
        parser.error(f"{args.bitbake} is not a BitBake checkout")
    sys.stdout.reconfigure(line_buffering=True)

    top = Path(tempfile.mkdtemp(prefix="oracle-")).resolve()
    differing = set_aside = 0
    for seed, done in enumerate(range(0, args.programs, args.batch), args.seed):
        size = min(args.batch, args.programs - done)
        files = batch(seed, size)
        engines = Engines(args.bitbake.resolve(), top / f"seed-{seed}", args.threads)
        try:
            outcome = engines.compare(files)
        except BrokenRun as error:
            print(f"seed {seed}: {error}")
            differing += size
            continue
        print(f"seed {seed}: {size} programs, of which {outcome.failing} fail in BitBake; {outcome.facts} values, "
              f"{outcome.hashes} hashes; {len(outcome.differences)} differ")
        differing += len(outcome.differences)
        set_aside += outcome.set_aside
        # A task hash also differs in every recipe that waits for the one at fault, so those come last.
        firsts = sorted(((recipe, *next(iter(facts.items()))) for recipe, facts in outcome.differences.items()),
                        key=lambda first: first[1].startswith("task hash"))
        for recipe, fact, answers in firsts[:5]:
            print(f"  {engines.folder}/random/recipes/{recipe}_*")
            show_difference(fact, answers)
        for recipe, fact, _ in firsts[:args.shrink]:
            show_small_program(Engines(engines.bitbake, top / "shrinking"), files, recipe, fact)
        if not firsts:
            shutil.rmtree(engines.folder)
    note = f"; {set_aside} set aside, where BitBake crashes or disagrees with itself" if set_aside else ""
    print(f"{args.programs - differing - set_aside} of {args.programs} programs agree{note}")
    if not differing:
        shutil.rmtree(top)
    return 1 if differing else 0


if __name__ == "__main__":
    sys.exit(main())
