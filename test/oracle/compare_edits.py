"""Compare Convect with a real BitBake over random edits: the tasks that run after each, and what they write.

BitBake sees some changes only with a touch or a change of the configuration, and Convect sooner. Such an edit comes
with its nudge here, so that both must agree.
"""
from __future__ import annotations

import argparse
import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random

from engines import CONVECT

LOCAL = "build/conf/local.conf"
ODD = "vendor-packages/site-packages"
DATA = "d.getVar('TOPDIR') + '/../data/{}'"


def says(name: str) -> str:
    return f"OUT := \"${{@bb.process.run(['cat', {DATA.format(name)}])[0]}}\"\n"


def marks(name: str) -> str:
    return f"python () {{\n    bb.parse.mark_dependency(d, {DATA.format(name)})\n}}\n"


FIXED = {
    "build/conf/bblayers.conf": "BBPATH = \"${TOPDIR}\"\nBBLAYERS = \"${@os.path.dirname(d.getVar('TOPDIR'))}/meta\"\n",
    "meta/conf/layer.conf": f"""BBPATH .= ":${{LAYERDIR}}"
BBFILES += "${{LAYERDIR}}/recipes/*.bb ${{LAYERDIR}}/recipes/*.bbappend"
BBFILE_COLLECTIONS += "meta"
BBFILE_PATTERN_meta = "^${{LAYERDIR_RE}}/"
LAYERSERIES_CORENAMES = "one"
LAYERSERIES_COMPAT_meta = "one"
addpylib ${{LAYERDIR}}/lib kit
addpylib ${{LAYERDIR}}/../{ODD} logging_extras
""",
    "meta/conf/bitbake.conf": """PN = "${@bb.parse.vars_from_file(d.getVar('FILE', False), d)[0] or 'unnamed'}"
PROVIDES = "${PN}"
OVERRIDES = "pn-${PN}"
CACHE = "${TOPDIR}/cache"
STAMP = "${TOPDIR}/stamps/${PN}"
T = "${TOPDIR}/work/${PN}"
BB_SIGNATURE_HANDLER = "basichash"
BB_BASEHASH_IGNORE_VARS = "TOPDIR FILE PATH HOME LC_ALL"
BB_NUMBER_THREADS = "1"
BB_NUMBER_PARSE_THREADS = "1"
include conf/local.conf
""",
    "meta/classes/base.bbclass": """do_build[deptask] = "do_build"
python do_build() {
    with open(d.expand("${TOPDIR}/trace"), "a") as trace:
        trace.write(d.expand("${PN} ${OUT}\\n"))
}
addtask build
""",
    "meta/lib/kit/__init__.py": f"""import configparser, importlib.util
_spec = importlib.util.spec_from_file_location("board", os.path.dirname(__file__) + "/../../a-board.py")
board = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(board)
_table = configparser.ConfigParser()
def lazily(d):
    if not _table.sections():
        _table.read({DATA.format("table.ini")})
    return _table["a"]["b"]
""",
    f"{ODD}/logging_extras/__init__.py": 'BBIMPORTS = ["words"]\n',
    "data/refresh": "",
    **{f"meta/recipes/{name}.bb": text for name, text in {
        "plain": 'OUT = "${A}"\n',
        "user": 'OUT = "user"\nDEPENDS = "plain program"\n',
        "includer": "require own.inc\n",
        "heir": "inherit shared\n",
        "appended": 'OUT = "plain"\n',
        "source": "OUT = \"source\"\ndo_build[file-checksums] = \"${TOPDIR}/../data/source:True\"\n",
        "reader": f"OUT := \"${{@open({DATA.format('read')}).read()}}\"\n",
        "program": says("said"),
        "program-included": "require program.inc\n",
        "program-marked": marks("refresh") + says("marked"),
        "program-tagged": marks("tags") + says("tags/tag"),
        "plugin": 'OUT := "${@kit.board.word()}"\n',
        "odd": 'OUT := "${@logging_extras.words.word()}"\n',
        "z-lazy-first": 'OUT := "${@kit.lazily(d)}"\n',
        "z-lazy-second": 'OUT := "${@kit.lazily(d)}"\n',
    }.items()},
    "meta/recipes/program.inc": says("included"),
}
# For each file that is edited: its text for a word, and what is then touched.
KNOBS = {
    "build/conf/a.conf": ('A = "{}"\n', None),
    "meta/recipes/own.inc": ('OUT = "{}"\n', None),
    "meta/classes/shared.bbclass": ('OUT = "{}"\n', None),
    "meta/recipes/appended.bbappend": ('OUT .= " {}"\n', None),
    "data/source": ("{}", None),
    "data/read": ("{}", "meta/recipes/reader.bb"),
    "data/said": ("{}", "meta/recipes/program.bb"),
    "data/included": ("{}", "meta/recipes/program.inc"),
    "data/marked": ("{}", "data/refresh"),
    "data/tags/tag": ("{}", "data/tags"),
    "data/table.ini": ("[a]\nb = {}\n", LOCAL),
    "meta/a-board.py": ("def word():\n    return '{}'\n", LOCAL),
    f"{ODD}/logging_extras/words.py": ("def word():\n    return '{}'\n", LOCAL),
}


class Site:
    """One engine's copy of the layer. Its clock moves on with each write, since BitBake trusts timestamps."""

    def __init__(self, top: Path, engine: Path) -> None:
        self.top, self.engine, self.clock = top, engine, 10 ** 9
        for path, text in FIXED.items():
            self.write(path, text)
        for path in KNOBS:
            self.edit(path, "first", nudges=False)
        self.touch(LOCAL)

    def write(self, path: str, text: str) -> None:
        (self.top / path).parent.mkdir(parents=True, exist_ok=True)
        (self.top / path).write_text(text)
        self.touch(path, changes_configuration=False)

    def touch(self, path: str, changes_configuration: bool = True) -> None:
        self.clock += 10
        if path == LOCAL and changes_configuration:
            (self.top / path).write_text(f'include conf/a.conf\nUNREAD = "{self.clock}"\n')
        os.utime(self.top / path, (self.clock, self.clock))

    def edit(self, path: str, word: str, nudges: bool = True) -> None:
        text, nudge = KNOBS[path]
        self.write(path, text.format(word))
        if nudges and nudge:
            self.touch(nudge)
        # BitBake finds an earlier configuration's cache again, whatever a program says by now.
        if nudges and path.endswith("a.conf"):
            self.touch(LOCAL)

    def build(self) -> list[str]:
        build = self.top / "build"
        (build / "trace").write_text("")
        environment = {"PATH": os.environ["PATH"], "LC_ALL": "en_US.UTF-8", "HOME": str(build)}
        done = subprocess.run([self.engine, "world"], cwd=build, env=environment, capture_output=True, text=True)
        with open(build / "bitbake.lock", "a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
        return sorted((build / "trace").read_text().splitlines()) + [done.stdout + done.stderr] * bool(done.returncode)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bitbake", type=Path, metavar="BITBAKE_DIR")
    parser.add_argument("--edits", type=int, default=20, help="each changes up to four files (default: 20)")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--convect", type=Path, default=CONVECT, help="another build's bitbake command")
    args = parser.parse_args()
    if not (args.bitbake / "lib/bb/cookerdata.py").is_file():
        parser.error(f"{args.bitbake} is not a BitBake checkout")
    sys.stdout.reconfigure(line_buffering=True)

    top, random, tasks = Path(tempfile.mkdtemp(prefix="oracle-")).resolve(), Random(args.seed), 0
    sites = Site(top / "bitbake", args.bitbake.resolve() / "bin/bitbake"), Site(top / "convect", args.convect)
    for step in range(args.edits + 1):
        edits = {path: random.choice(("one", "two", "six")) for path in random.sample(list(KNOBS), random.randrange(4))}
        touched = random.choice([path for path in FIXED if path.endswith((".bb", ".bbclass", ".conf"))])
        for site in sites:
            for path, word in edits.items():
                site.edit(path, word)
            site.touch(touched)
        theirs, ours = (site.build() for site in sites)
        tasks += len(theirs)
        if theirs != ours or not tasks:
            print(f"{top}: edit {step}, {edits}, with a touch of {touched}\n  BitBake: {theirs}\n  Convect: {ours}")
            return 1
    print(f"{args.edits} edits ran the same {tasks} tasks")
    shutil.rmtree(top)
    return 0


if __name__ == "__main__":
    sys.exit(main())
