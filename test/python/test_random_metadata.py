import os
import subprocess
import sys
import unittest
from pathlib import Path

COMPARE = Path(__file__).resolve().parent.parent / "oracle" / "compare.py"


@unittest.skipUnless(os.environ.get("BITBAKE_DIR"), "BITBAKE_DIR does not name a BitBake checkout")
class RandomMetadata(unittest.TestCase):
    def test_values_and_hashes_are_those_of_bitbake(self):
        command = [sys.executable, COMPARE, os.environ["BITBAKE_DIR"], "--programs", "50", "--shrink", "0"]
        done = subprocess.run(command, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        self.assertRegex(done.stdout, r"[1-9]\d* values, [1-9]\d* hashes")
