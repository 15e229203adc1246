"""bb.xattr and bb.acl."""
import os
import struct
import tempfile
import unittest

import bb.acl
import bb.xattr


class Attributes(unittest.TestCase):
    def setUp(self):
        self.file = tempfile.NamedTemporaryFile()
        self.addCleanup(self.file.close)

    def store(self, name, value):
        try:
            os.setxattr(self.file.name, name, value)
        except OSError:
            self.skipTest(f"the file system of the temporary folder cannot store {name}")

    def rules(self):
        return " ".join(map(str, bb.acl.ACL.from_path(self.file.name, bb.acl.ACL_TYPE_ACCESS).entries()))

    def test_attributes_are_read(self):
        self.store("user.colour", b"red")
        self.assertEqual(bb.xattr.get_all_xattr(self.file.name)["user.colour"], b"red")
        self.assertIsNone(bb.xattr.getxattr(self.file.name, "user.absent"))

    def test_access_lists_are_read(self):
        rules = [(1, 6, -1), (2, 5, 0), (4, 4, -1), (16, 7, -1), (32, 0, -1)]
        self.store("system.posix_acl_access", b"\2\0\0\0" + b"".join(struct.pack("<HHi", *rule) for rule in rules))
        self.assertEqual(self.rules(), "user::rw- user:root:r-x group::r-- mask::rwx other::---")
        os.removexattr(self.file.name, "system.posix_acl_access")
        os.chmod(self.file.name, 0o751)
        self.assertEqual(self.rules(), "user::rwx group::r-x other::--x")
