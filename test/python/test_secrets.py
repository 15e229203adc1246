import json
import re
import unittest
from pathlib import Path

from convect.secrets import without_credentials


class Secrets(unittest.TestCase):
    def test_masks_what_the_engine_masks(self):
        samples = json.loads((Path(__file__).parent.parent / "secrets.json").read_text())
        for sample in samples["masked"] + samples["kept"]:
            with self.subTest(sample):
                self.assertEqual(without_credentials(re.sub("[<>]", "", sample)), re.sub("<.*?>", "***", sample))
