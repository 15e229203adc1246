"""Reading and comparing signature files, and the commands that do so."""
import contextlib
import hashlib
import io
import json
import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from unittest import mock

from bb import sigfiles
from bb.compress import zstd
from bb.sigfiles import command
from bb.sigfiles.search import Search

BIN = Path(__file__).resolve().parents[2] / "bin"
SIGNATURE = {
    "task": "do_x", "basehash": "b0", "basehash_ignore_vars": {"HOME"}, "taskhash_ignore_tasks": None,
    "taskdeps": {"A", "B"}, "gendeps": {"A": {"B"}, "B": set()}, "varvals": {"do_x": "a\nb\n", "A": "1 2", "B": None},
    "runtaskdeps": ["p:do_x", "q:do_x"], "runtaskhashes": {"p:do_x": "p0", "q:do_x": "q0"},
    "file_checksum_values": [["f", "f0"], ["./d/g", "g0"]],
}


@unittest.skipUnless(shutil.which("zstd"), "zstd is not installed")
class Signatures(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = folder.name

    def write(self, **changes):
        descriptor, path = tempfile.mkstemp(dir=self.folder)
        with zstd.open(descriptor, "wt") as file:
            json.dump({**SIGNATURE, **changes}, file, cls=sigfiles.SetEncoder)
        return path

    def compare(self, **changes):
        return sigfiles.compare_sigfiles(self.write(), self.write(**changes))

    def run_command(self, name, *arguments):
        return subprocess.run([BIN / name, *arguments], cwd=self.folder, env={"PATH": os.environ["PATH"]},
                              capture_output=True, text=True)

    def test_hashes_follow_from_the_contents(self):
        data = sigfiles.read_sigfile(self.write(taint="nostamp:t"))
        self.assertEqual(sigfiles.calc_basehash(data), hashlib.sha256(b"a\nb\nA1 2B").hexdigest())
        self.assertEqual(sigfiles.calc_taskhash(data), hashlib.sha256(b"b0p0q0f0./d/gg0t").hexdigest())

    def test_equal_files_have_no_differences(self):
        self.assertEqual(self.compare(), [])

    def test_values_are_compared_by_line_or_by_word(self):
        self.assertEqual(self.compare(varvals={"do_x": "a\nc\n", "A": "1 3", "B": ""}), [
            'Variable A value changed:\n"1 [-2-] {+3+}"',
            'Variable B value changed from (unset) to ""',
            "Variable do_x value changed:\n@@ -1,3 +1,3 @@\n a\n-b\n+c\n ",
        ])

    def test_files_of_one_name_are_told_apart(self):
        self.assertEqual(self.compare(file_checksum_values=[["f", "f1"], ["f", "f2"]]), [
            "The checksum of the file f changed from f0 to f1",
            "File ./d/g is no longer used",
            "File f is now used, with checksum f2",
        ])

    def test_a_renamed_dependency_matters_only_if_it_moves(self):
        self.assertEqual(self.compare(runtaskdeps=["p:do_x", "r"], runtaskhashes={"p:do_x": "p0", "r": "q0"}), [])
        moved = self.compare(runtaskdeps=["a", "p:do_x"], runtaskhashes={"p:do_x": "p0", "a": "q0"})
        self.assertEqual(moved, ["The list of dependencies changed:\n[+a, 'p:do_x', -q:do_x]"])

    def test_one_dependency_is_followed_unless_collapsed(self):
        files = self.write(), self.write(runtaskhashes={"p:do_x": "p1", "q:do_x": "q1"})
        follow = mock.Mock(side_effect=lambda task, old, new: [f"{old}>{new}"])
        self.assertEqual(sigfiles.compare_sigfiles(*files, follow)[1], "p0>p1")
        self.assertEqual(follow.call_count, 1)
        self.assertEqual(sigfiles.compare_sigfiles(*files, follow, collapsed=True), ["p0>p1", "q0>q1"])

    def test_a_task_is_traced_to_the_cause(self):
        known = {
            "top": {"t1": {"path": self.write(runtaskhashes={"p:do_x": "p1", "q:do_x": "q0"}), "time": 2},
                    "t0": {"path": self.write(), "time": 1}},
            "p:do_x": {"p0": {"path": self.write()}, "p1": {"path": self.write(taint="forced")}},
        }
        output = io.TextIOWrapper(io.BytesIO())
        with mock.patch.object(Search, "files", lambda self, recipe, *_: known[recipe]), \
                mock.patch("sys.argv", ["diffsigs", "-t", "top", "x"]), contextlib.redirect_stdout(output):
            self.assertEqual(command.main(True), 0)
        self.assertRegex(output.buffer.getvalue().decode(), r"p:do_x changed from p0 to p1\n    The taint .* forced\n$")

    def test_the_commands_need_no_build_folder(self):
        self.assertIn('Variable A = "1 2"', self.run_command("bitbake-dumpsig", self.write()).stdout)
        newer = self.write(runtaskhashes={"p:do_x": "p1", "q:do_x": "q0"})
        result = self.run_command("bitbake-diffsigs", self.write(), newer)
        self.assertEqual(result.returncode, 0)
        self.assertIn("from p0 to p1", result.stdout)

    def test_bad_files_are_named_with_the_cause(self):
        Path(self.folder, "text").write_text("not compressed")
        Path(self.folder, "empty").touch()
        cases = {"absent": "No such file", "text": "zstd", "empty": "zstd", self.write(gendeps=[1]): "gendeps",
                 self.write(runtaskhashes={}): "runtaskdeps"}
        for path, cause in cases.items():
            result = self.run_command("bitbake-dumpsig", path)
            self.assertEqual(result.returncode, 1)
            self.assertRegex(result.stderr, f"^ERROR: .*{path}.*{cause}.*\n$")
