"""scripts/scan_layers.py"""
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

SCRIPT = Path(__file__).resolve().parents[2] / "scripts/scan_layers.py"
LAYER = {
    "classes/a.bbclass": """# bb.in_a_comment
SRC_URI = "file://other.bb.orig file://init.d.tar"
A = "${@bb.utils.contains('B', 'c', 1, 0, d)}"
python () {
    from bb.fetch2 import (Fetch,
                           Missing as Other)
    import bb.parse as reading
    reading.absent(e.data.getVar("A").split(), d.unknown)
}
""",
    "scripts/tool": "#!/usr/bin/env python3\nimport hashserv.nothing\n",
    "README": "bb.only_prose\n",
    "bitbake/lib/bb/own.py": "bb.of_a_copy\n",
}
OTHER_BITBAKE = {
    "lib/bb/__init__.py": "",
    "lib/bb/data.py": "init = dict\n",
    "lib/bb/parse.py": "absent = init_parser = id\n",
}


class Scan(unittest.TestCase):
    def write(self, files):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        for name, text in files.items():
            Path(folder.name, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder.name, name).write_bytes(text.encode(errors="surrogateescape"))
        return folder.name

    def scan(self, files, *options):
        run = subprocess.run([sys.executable, SCRIPT, ".", *options], cwd=self.write(files), capture_output=True,
                             text=True)
        return run.returncode, [" ".join(line.split()) for line in run.stdout.splitlines()]

    def test_lists_each_name_with_its_first_place(self):
        self.assertEqual(self.scan(LAYER, "--all"), (1, [
            "has bb.fetch2 classes/a.bbclass:5",
            "has bb.fetch2.Fetch classes/a.bbclass:5",
            "lacks bb.fetch2.Missing classes/a.bbclass:5",
            "has bb.parse classes/a.bbclass:7",
            "lacks bb.parse.absent classes/a.bbclass:8",
            "has bb.utils.contains classes/a.bbclass:3",
            "has d.getVar classes/a.bbclass:8",
            "lacks d.unknown classes/a.bbclass:8",
            "lacks hashserv.nothing scripts/tool:2",
            "9 names, 4 lacking"]))

    def test_counts_only_what_a_given_bitbake_has(self):
        self.assertEqual(self.scan(LAYER, "--bitbake", self.write(OTHER_BITBAKE)),
                         (1, ["lacks bb.parse.absent classes/a.bbclass:8", "2 names, 1 lacking"]))

    def test_reads_files_as_windows_and_old_editors_save_them(self):
        text = '\ufeffimport bb.absent\r\n# caf\udce9\r\nfrom bb import \\\r\n    missing\r\n'
        self.assertEqual(self.scan({"a.py": text}),
                         (1, ["lacks bb.absent a.py:1", "lacks bb.missing a.py:3", "2 names, 2 lacking"]))

    def test_succeeds_when_nothing_is_lacking(self):
        self.assertEqual(self.scan({"a.bb": 'A = "${@bb.utils.cpu_count()}"'}), (0, ["1 names, 0 lacking"]))
