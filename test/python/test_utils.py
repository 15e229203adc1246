"""bb.utils and bb.filter behave as the layers expect."""
import os
import subprocess
import sys
import tempfile
import unittest
import zipfile
from pathlib import Path
from unittest import mock

import bb
import bb.filter
import bb.utils


class Data(dict):
    def getVar(self, name):
        return self.get(name)


class InFolder(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(folder.name)


class Words(unittest.TestCase):
    def test_features_are_whole_words(self):
        d = Data(F="wifi  usb x11 usb", EMPTY="")
        asked = ("usb", "us", "x11 wifi", "usb gps", "", ["usb", "x11"])
        self.assertEqual("".join(bb.utils.contains("F", words, "y", "n", d) for words in asked), "ynynyy")
        self.assertEqual("".join(bb.utils.contains_any("F", words, "y", "n", d) for words in asked), "ynyyny")
        self.assertEqual(bb.utils.contains("EMPTY", "", "y", "n", d), "n")
        self.assertEqual(bb.utils.filter("F", "x11 gps usb", d), "usb x11")

    def test_booleans(self):
        self.assertEqual([bb.utils.to_boolean(each, "-") for each in ("Yes", "0", 0, 2, "")],
                         [True, False, "-", True, "-"])
        self.assertRaises(ValueError, bb.utils.to_boolean, "maybe")

    def test_versions_ascend(self):
        versions = "1.0~rc1 1.0 1.0-r2 1.0-r10 1.0a 1.0+git 1.0.0 1.9 1.10 1:0.1".split()
        for older, newer in zip(versions, versions[1:]):
            self.assertTrue(bb.utils.vercmp_string_op(older, newer, "<<"), (older, newer))
            self.assertFalse(bb.utils.vercmp_string_op(older, newer, ">="), (older, newer))
        self.assertRaises(bb.utils.VersionStringException, bb.utils.vercmp_string_op, "1", "1", "=>")

    def test_dependencies_round_trip(self):
        text = "zlib (>= 1.2) bash zlib (< 2) attr (=1.0)"
        self.assertEqual(bb.utils.explode_deps(text), ["zlib", "bash", "zlib", "attr"])
        self.assertEqual(bb.utils.join_deps(bb.utils.explode_dep_versions2(text)),
                         "attr (= 1.0), bash, zlib (>= 1.2), zlib (< 2)")
        self.assertRaises(bb.utils.VersionStringException, bb.utils.explode_dep_versions2, "a (1.0)")

    def test_filters_see_only_what_is_offered(self):
        steps = ["' '.join(bb.utils.explode_deps(val))", " ", "suffix(sort(remove(val, 'c')), '-x')"]
        self.assertEqual(bb.filter.apply_filters("b (> 1) c a", steps), "a-x b-x")
        self.assertRaises(NameError, bb.filter.apply_filters, "", ["open(val)"])

    def test_the_innermost_layer_owns_a_file(self):
        d = Data(BBFILE_COLLECTIONS="outer inner", BBFILE_PATTERN_outer="^/a/", BBFILE_PATTERN_inner="^/a/b/")
        self.assertEqual([bb.utils.get_file_layer(path, d) for path in ("/a/x", "/a/b/x", "/x")],
                         ["outer", "inner", None])


class Files(InFolder):
    def test_remove_takes_patterns_and_does_not_follow_links(self):
        for folder in ("keep/in", "-x/in", "x1"):
            bb.utils.mkdirhier(folder)
        os.symlink("keep", "x2")
        Path("x3").touch()
        bb.utils.remove("*x*", recurse=True)
        self.assertEqual((os.listdir("."), os.listdir("keep")), (["keep"], ["in"]))

    def test_the_home_folder_is_never_deleted(self):
        os.mkdir("c++")
        with bb.utils.environment(HOME=os.path.abspath("c++")):
            self.assertRaisesRegex(Exception, "dangerous", bb.utils.remove, "c*", recurse=True)
        self.assertTrue(os.path.isdir("c++"))

    def test_copies_and_moves_keep_mode_and_time(self):
        Path("a").write_text("text")
        os.chmod("a", 0o750)
        os.utime("a", (5, 1000.5))
        os.mkdir("folder")
        self.assertEqual(bb.utils.copyfile("a", "b"), 1000)
        os.link("b", "c")
        self.assertTrue(bb.utils.break_hardlinks("c"))
        self.assertEqual(bb.utils.movefile("c", "folder"), 1000)
        status = os.stat("folder/c")
        self.assertEqual((status.st_mode & 0o777, status.st_mtime, status.st_nlink), (0o750, 1000, 1))

    def test_a_link_at_the_destination_is_replaced(self):
        Path("a").write_text("new")
        Path("target").write_text("old")
        os.symlink("target", "b")
        bb.utils.copyfile("b", "c")
        bb.utils.copyfile("a", "b")
        self.assertEqual((Path("b").read_text(), Path("c").read_text(), os.readlink("c")), ("new", "old", "target"))

    def test_a_failed_copy_warns(self):
        with mock.patch.object(bb, "warn", create=True) as warn:
            self.assertIs(bb.utils.copyfile("absent", "b"), False)
        self.assertIn("absent", warn.call_args[0][0])

    def test_locks_exclude_and_clean_up(self):
        with bb.utils.fileslocked(["locks/a", "locks/" + "b" * 300 + ".lock"], shared=True):
            self.assertIsNone(bb.utils.lockfile("locks/a", retry=False))
            bb.utils.unlockfile(bb.utils.lockfile("locks/a", shared=True, retry=False))
            self.assertEqual(len(os.listdir("locks")), 2)
        self.assertEqual(os.listdir("locks"), [])

    def test_a_go_mod_hashes_like_an_archive_of_it(self):
        Path("mod").write_text("content\n")
        with zipfile.ZipFile("zip", "w") as archive:
            archive.write("mod", "go.mod")
        self.assertEqual(bb.utils.goh1_file("zip"), bb.utils.goh1_file("mod"))
        self.assertEqual(bb.utils.md5_file("mod"), "f75b8179e4bbe7e2b4a074dcef62de95")

    def test_plugins_load_in_order(self):
        Path("b.py").write_text("def plugin_init(plugins):\n    return len(plugins)\n")
        Path("a.py").write_text("")
        plugins = []
        bb.utils.load_plugins(mock.Mock(), plugins, os.getcwd())
        self.assertEqual([plugins[0].__name__, plugins[1]], ["a", 1])


class Editing(InFolder):
    def edit(self, text, *answer):
        return "".join(bb.utils.edit_metadata(text.splitlines(True), ["A", "f()"], lambda *_: answer)[1])

    def test_definitions_are_rewritten(self):
        self.assertEqual(self.edit('A = "x \\\n y"\nAB = "z"\n', ["p", "q"], "+=", -1, True),
                         'A += "p \\\n      q \\\n      "\nAB = "z"\n')
        self.assertEqual(self.edit("f() {\n  { a; }\n}\n", ["b"], None, "\t", False), "f() {\n\tb\n}\n")
        self.assertEqual(self.edit('#\n\nA = "x"\n\n#\n', None, None, 0, False), "#\n\n#\n")

    def test_an_unfinished_definition_is_kept(self):
        self.assertEqual(self.edit('A = "x \\\nmore\n', "new", None, 0, False), 'A = "x \\\nmore\n')

    def test_layers_follow_the_style_of_the_file(self):
        conf = Path("bblayers.conf")
        conf.write_text('BBLAYERS = "/a /b/"\n')
        self.assertEqual(bb.utils.edit_bblayers_conf(conf, ["/a", "/c"], ["/b", "/x"]), (["/a"], ["/x"]))
        self.assertEqual(conf.read_text(), 'BBLAYERS = " \\\n  /a \\\n  /c \\\n  "\n')
        conf.write_text('BBLAYERS += "/a"\nBBLAYERS += "/b"')
        bb.utils.edit_bblayers_conf(conf, "/c", "/a")
        self.assertEqual(conf.read_text(), 'BBLAYERS += "/b"\nBBLAYERS += "/c"\n')


class Kernel(unittest.TestCase):
    def python(self, code):
        environment = dict(os.environ, PYTHONPATH=os.path.dirname(os.path.dirname(os.path.abspath(bb.__file__))))
        return subprocess.check_output([sys.executable, "-c", "import bb.utils, os\n" + code], env=environment,
                                       text=True).strip()

    def test_a_process_can_be_named(self):
        self.assertEqual(self.python("bb.utils.set_process_name('cook'); print(open('/proc/self/comm').read())"),
                         "cook")

    def test_a_new_network_has_only_loopback(self):
        answer = self.python("""
import socket
bb.debug = lambda *_: exit()
user = os.getuid()
bb.utils.disable_network()
bb.utils.enable_loopback_networking()
with socket.create_server(("127.0.0.1", 0)) as server, socket.create_connection(server.getsockname()):
    print(os.getuid() == user, len(open("/proc/self/net/route").readlines()[1:]))
""")
        if not answer:
            self.skipTest("this host does not allow user namespaces")
        self.assertEqual(answer, "True 0")
