"""Scripts that import bb, with no Tinfoil and no build directory."""
import os
import subprocess
import sys
import tempfile
import textwrap
import unittest
from pathlib import Path

LIB = Path(__file__).resolve().parents[2] / "lib"


class PlainScripts(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.top = Path(folder.name)
        (self.top / "scratch").mkdir()

    def run_script(self, body):
        (self.top / "script.py").write_text("import os, sys, bb\n" + textwrap.dedent(body).lstrip("\n"))
        env = {"PATH": os.environ["PATH"], "PYTHONPATH": str(LIB), "TMPDIR": str(self.top / "scratch")}
        return subprocess.run([sys.executable, "-u", "script.py"], cwd=self.top, env=env, text=True, timeout=120,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT).stdout

    def test_no_engine_starts_until_a_datastore_is_read_and_none_is_left(self):
        output = self.run_script("""
            d = bb.data.init()
            d.setVar("A", "${@1 + 1}")
            print(os.listdir("scratch"), d.getVar("A"), len(os.listdir("scratch")))
        """)
        self.assertEqual(output, "[] 2 1\n")
        self.assertEqual(os.listdir(self.top / "scratch"), [])

    def test_threads_may_be_the_first_to_read(self):
        output = self.run_script("""
            from concurrent.futures import ThreadPoolExecutor
            d = bb.data.init()
            for number in range(8):
                d.setVar(f"V{number}", str(number))
            print(*ThreadPoolExecutor(8).map(lambda number: d.getVar(f"V{number}"), range(8)))
        """)
        self.assertEqual(output, "0 1 2 3 4 5 6 7\n")

    def test_a_fork_has_a_copy_whether_or_not_the_engine_had_started(self):
        output = self.run_script("""
            d = bb.data.init()
            d.setVar("A", "parent")
            def child():
                d.appendVar("A", " child")
                print(d.getVar("A"))
            for _ in range(2):
                process = bb.multiprocessing.Process(target=child)
                process.start()
                process.join()
                print(d.getVar("A"))
        """)
        self.assertEqual(output, "parent child\nparent\n" * 2)

    def test_it_downloads_and_unpacks(self):
        (self.top / "mirror").mkdir()
        (self.top / "mirror/notes.txt").write_text("from the mirror")
        output = self.run_script("""
            d = bb.data.init()
            d.setVar("DL_DIR", os.path.abspath("downloads"))
            d.setVar("BB_NO_NETWORK", "1")
            d.setVar("PREMIRRORS", f"https://.*/.* file://{os.getcwd()}/mirror/")
            checksum = bb.utils.sha256_file("mirror/notes.txt")
            fetcher = bb.fetch2.Fetch([f"https://example.invalid/notes.txt;sha256sum={checksum}"], d)
            fetcher.download()
            fetcher.unpack("unpacked")
            print(open("unpacked/notes.txt").read())
        """)
        self.assertEqual(output, "from the mirror\n")

    def test_a_mistake_in_a_file_is_a_parse_error_with_its_line(self):
        (self.top / "bad.conf").write_text('A = "1"\nwhat is this\n')
        output = self.run_script("""
            try:
                bb.parse.handle(os.path.abspath("bad.conf"), bb.data.init(), include=True)
            except bb.parse.ParseError as error:
                print(error)
        """)
        self.assertIn("bad.conf:2", output)

    def test_relative_paths_start_where_the_script_now_is(self):
        (self.top / "scratch/classes").mkdir()
        (self.top / "scratch/classes/near.bbclass").write_text('A = "found"\n')
        output = self.run_script("""
            d = bb.data.init()
            d.setVar("BBPATH", ".")
            d.getVar("A")
            os.chdir("scratch")
            bb.parse.BBHandler.inherit("near", "script.py", 1, d)
            print(d.getVar("A"))
        """)
        self.assertEqual(output, "found\n")

    def test_a_lacking_name_is_said_to_be_so_below_its_place(self):
        self.assertRegex(self.run_script("bb.utils.frobnicate()"),
                         r'(?s)script.py", line 2.*\nConvect lacks bb.utils.frobnicate\.')

    def test_it_scans_shell_code(self):
        output = self.run_script("""
            print(bb.codeparser.ShellParser("f", bb.logger).parse_shell("if true; then make; fi") >= {"make"})
        """)
        self.assertEqual(output, "True\n")

    def test_tinfoil_can_follow(self):
        for name, text in {"conf/bblayers.conf": 'BBPATH = "${TOPDIR}"\nBBLAYERS = "${TOPDIR}"', "conf/layer.conf": "",
                           "conf/bitbake.conf": 'B = "configured"', "classes/base.bbclass": ""}.items():
            (self.top / name).parent.mkdir(exist_ok=True)
            (self.top / name).write_text(text + "\n")
        output = self.run_script("""
            d = bb.data.init()
            d.setVar("A", "own")
            d.getVar("A")
            import bb.tinfoil
            with bb.tinfoil.Tinfoil() as tinfoil:
                tinfoil.prepare(config_only=True)
                print(d.getVar("A"), tinfoil.config_data.getVar("B"))
        """)
        self.assertEqual(output, "own configured\n")
