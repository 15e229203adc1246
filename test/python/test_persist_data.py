"""bb.persist_data shares BitBake 2.8's file, and never resets it."""
import os
import sqlite3
import tempfile
import unittest
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import bb


class PersistentData(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.file = Path(folder.name, "bb_persist_data.sqlite3")
        self.data = SimpleNamespace(getVar={"CACHE": folder.name}.get)

    def table(self, domain="COUNTS"):
        return bb.persist_data.persist(domain, self.data)

    def sql(self, *statements):
        with closing(sqlite3.connect(self.file, isolation_level=None)) as database:
            return [database.execute(statement).fetchall() for statement in statements][-1]

    def test_a_file_of_bitbake_is_read_and_given_a_version(self):
        self.sql("PRAGMA journal_mode = WAL", "CREATE TABLE COUNTS(key TEXT PRIMARY KEY NOT NULL, value TEXT)",
                 "INSERT INTO COUNTS VALUES ('app', '7')")
        self.table()["lib"] = "8"
        self.assertEqual(self.sql("SELECT * FROM COUNTS"), [("app", "7"), ("lib", "8")])
        self.assertEqual(self.sql("PRAGMA user_version"), [(1,)])

    def test_a_later_or_damaged_file_is_refused_and_kept(self):
        self.sql("PRAGMA user_version = 2")
        for content, cause in (self.file.read_bytes(), "format 2"), (b"no database " * 100, "not a database"):
            self.file.write_bytes(content)
            with self.assertLogs("BitBake") as logs, self.assertRaises(bb.BBHandledException):
                self.table()
            self.assertIn(cause, logs.output[0])
            self.assertEqual(self.file.read_bytes(), content)

    def test_a_domain_stays_text(self):
        self.table()["app"] = "1"
        odd = self.table('a"; DROP TABLE COUNTS; {0} --')
        odd["app"] = "2"
        self.assertEqual((self.table()["app"], odd["app"]), ("1", "2"))

    def test_forked_processes_lose_no_write(self):
        table, children = self.table(), []
        for number in range(3):
            if not (child := os.fork()):
                try:
                    table.update({f"{number}-{key}": "" for key in range(5)})
                finally:
                    os._exit(0)
            children.append(child)
        for child in children:
            os.waitpid(child, 0)
        self.assertEqual(len(table), 15)
