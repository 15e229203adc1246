"""bb.process, bb.compress and bb.progress."""
import io
import os
import shutil
import tempfile
import unittest
from unittest import mock

import bb.compress.lz4
import bb.compress.zstd
import bb.process
import bb.progress


class Running(unittest.TestCase):
    def test_failures_carry_status_and_output(self):
        with self.assertRaises(bb.process.ExecutionError) as caught:
            bb.process.run("echo out; echo err >&2; exit 3")
        self.assertEqual((caught.exception.exitcode, caught.exception.stdout), (3, "out\n"))
        self.assertTrue(str(caught.exception).endswith("exit code 3:\nerr\nout\n"))
        self.assertRaises(bb.process.NotFoundError, bb.process.run, ["/no/such/program"])

    def test_a_closed_pipe_ends_a_writer_quietly(self):
        self.assertEqual(bb.process.run("yes | head -n 1"), ("y\n", ""))

    def test_large_input_reaches_the_log_whole(self):
        log, text = io.StringIO(), "€" * 300000
        self.assertEqual(bb.process.run("cat", text.encode(), log), (text, ""))
        self.assertEqual(log.getvalue(), text)

    def test_a_lingering_grandchild_does_not_hold_up_the_result(self):
        reader, writer = os.pipe()
        self.addCleanup(os.close, reader)
        self.addCleanup(os.close, writer)
        self.assertEqual(bb.process.run("exec 3<&0; cat <&3 & echo done", log=io.StringIO(), stdin=reader)[0], "done\n")

    def test_extra_files_are_read_to_the_end(self):
        with tempfile.TemporaryDirectory() as folder:
            os.mkfifo(folder + "/fifo")
            seen = []
            with open(folder + "/fifo", "r+b", buffering=0) as fifo:
                bb.process.run("printf a >fifo; printf b >fifo", None, io.StringIO(), [(fifo, seen.append)], cwd=folder)
        self.assertEqual(b"".join(seen), b"ab")


class Compressing(unittest.TestCase):
    def check(self, module, program):
        if not shutil.which(program):
            self.skipTest(f"{program} is not installed")
        with tempfile.NamedTemporaryFile() as file:
            with module.open(file.name, "wt", encoding="utf-8") as out:
                out.write("é\n" * 100000)
            with module.open(file.name, "rt", encoding="utf-8") as source:
                self.assertEqual(source.read(), "é\n" * 100000)
            with module.open(file.name) as source:
                self.assertEqual(source.readline(), "é\n".encode())
            os.truncate(file.name, 20)
            with self.assertRaises(OSError), module.open(file.name, stderr=bb.process.subprocess.DEVNULL) as source:
                source.read()

    def test_zstd(self):
        self.check(bb.compress.zstd, "zstd")

    def test_lz4(self):
        self.check(bb.compress.lz4, "lz4")


class Progress(unittest.TestCase):
    def setUp(self):
        self.percentages = []
        patch = mock.patch("bb.progress._fire", lambda d, module, event, percent, *_: self.percentages.append(percent))
        patch.start()
        self.addCleanup(patch.stop)

    def test_the_last_count_in_the_output_is_reported(self):
        log = io.StringIO()
        bb.progress.OutOfProgressHandler(None, r"(\d+)/(\d+)", log).write("1/4 \x1b[1m3\x1b[0m/4")
        self.assertEqual((self.percentages, log.getvalue()), ([0, 75], "1/4 \x1b[1m3\x1b[0m/4"))

    def test_redrawn_lines_are_logged_once(self):
        log = io.StringIO()
        handler = bb.progress.LineFilterProgressHandler(None, log)
        handler.write("1%\r2")
        handler.write("%\r3%\nrest")
        self.assertEqual(log.getvalue(), "1%\r3%\n")

    def test_stages_are_weighted(self):
        reporter = bb.progress.MultiStageProgressReporter(None, [1, 3])
        reporter.next_stage()
        reporter.update(50)
        reporter.next_stage(3)
        reporter.update(3)
        self.assertEqual(self.percentages, [0, 12.5, 25, 100])
