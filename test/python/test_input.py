"""Files as people save them, and long texts, in the hands of the Python tools."""
import io
import tempfile
import time
import unittest
from pathlib import Path

import bb.fetch2
import bb.progress
import bb.utils

TEXT = 'A = "1"\n# remark\nB = "caf\u00e9"\n'
FORMS = {
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "a byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian, without a mark": lambda text: text.encode("utf-16-be"),
    "Latin-1 in a comment": lambda text: text.encode().replace(b"remark", b"J\xf6rg"),
}


class Editing(unittest.TestCase):
    def test_an_edit_changes_its_line_and_keeps_the_form_of_the_file(self):
        for name, saved in FORMS.items():
            with self.subTest(name), tempfile.TemporaryDirectory() as folder:
                file = Path(folder, "a.conf")
                file.write_bytes(saved(TEXT))
                bb.utils.edit_metadata_file(str(file), ["A"], lambda *_: ("2", None, 0, True))
                self.assertEqual(file.read_bytes(), saved(TEXT.replace("1", "2")))


class Silent(bb.progress.BasicProgressHandler):
    def _fire_progress(self, *_):
        pass


class Patterns(unittest.TestCase):
    def test_none_backtracks_on_a_long_text(self):
        readers = {
            "progress": lambda text: Silent(None, outfile=io.StringIO()).write(text),
            "editing": lambda text: bb.utils.edit_metadata(["A_" + text], ["A", "A()"], None, match_overrides=True),
            "semver": lambda text: bb.utils.is_semver("1.0.0-" + text),
            "URL": lambda text: str(bb.fetch2.URI("a:///" + text)),
            "credentials": lambda text: str(bb.fetch2.FetchError("failed", "a://" + text)),
        }
        for name, read in readers.items():
            for piece in ["1", "t", " ", "1.", "a-", "%1", "://a:", "\x1b[1"]:
                with self.subTest(name, piece=piece):
                    start = time.process_time()
                    read(piece * (50_000 // len(piece)) + "!")
                    self.assertLess(time.process_time() - start, 0.5)
