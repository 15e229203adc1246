import json
import logging
import os
import tempfile
import threading
import unittest
from http.server import BaseHTTPRequestHandler, HTTPServer

import bb
from bblayers import action, index, layerindex


def layer(name, *needs, **more):
    fields = dict(collection=name, origin="index:main", repository=f"/git/{name}.git", branch="main", subfolder="")
    return index.Layer(name, needs=[(each.rstrip("?"), not each.endswith("?")) for each in needs], **{**fields, **more})


def order(known, *names, ignored=()):
    return [each.name for each in index.resolve(known, list(names), ignored)]


class Order(unittest.TestCase):
    def test_a_layer_follows_those_it_needs_even_in_a_circle(self):
        self.assertEqual(order([layer("a", "b"), layer("b", "c"), layer("c", "a")], "a"), ["c", "b", "a"])

    def test_a_local_layer_of_the_same_collection_stands_in(self):
        known = [layer("mine", collection="core", is_local=True), layer("a", "core"), layer("core", "other")]
        self.assertEqual(order(known, "a"), ["mine", "a"])

    def test_only_a_required_layer_must_exist(self):
        self.assertEqual(order([layer("a", "b?", "c")], "a", ignored=["c"]), ["a"])
        with self.assertRaisesRegex(index.IndexFailure, "no layer c, which a needs"):
            order([layer("a", "b?", "c")], "a")


class Entries(unittest.TestCase):
    def test_an_entry_cannot_lead_out_of_the_fetch_folder_or_pose_as_an_option(self):
        self.assertEqual(layerindex._places(layer("a", subfolder="meta/"), "/top"), ("/top/a", "/top/a/meta"))
        for fields in ({"subfolder": "../b"}, {"subfolder": "/b"}, {"repository": "/git/.."}, {"branch": "--orphan"}):
            with self.subTest(fields), self.assertLogs("BitBake", logging.ERROR), \
                    self.assertRaises(bb.BBHandledException):
                layerindex._places(layer("a", **fields), "/top")

    def test_a_folder_whose_name_would_be_expanded_is_not_added(self):
        with tempfile.TemporaryDirectory(suffix="${@1}") as folder:
            os.mkdir(f"{folder}/conf")
            open(f"{folder}/conf/layer.conf", "w").close()
            with self.assertLogs("BitBake") as logs, self.assertRaises(bb.BBHandledException):
                action._check_layer(folder)
        self.assertIn("BBLAYERS cannot hold", logs.output[0])


class Reading(unittest.TestCase):
    def serve(self, answer):
        """Gives the address, and the list of the logins that arrive."""
        logins = []

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                logins.append(self.headers["Authorization"])
                self.send_response(200)
                self.end_headers()
                self.wfile.write(answer.encode())

            def log_message(self, *_):
                pass

        server = HTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        self.addCleanup(server.server_close)
        self.addCleanup(server.shutdown)
        return f"127.0.0.1:{server.server_port}", logins

    def test_a_login_goes_to_the_index_alone(self):
        elsewhere, their_logins = self.serve("[]")
        address, logins = self.serve(json.dumps(dict.fromkeys(["branches", "layerItems"], f"http://{elsewhere}/")))
        self.assertEqual(index.load(f"http://me:word@{address}", ["main"]), [])
        self.assertEqual((logins, their_logins), (["Basic bWU6d29yZA=="], [None, None]))

    def test_an_answer_that_is_no_index_is_refused(self):
        for answer, complaint in (("<html>", "Cannot read"), ("[]", "does not answer as"),
                                  ('{"branches": "file:///dev/null"}', "not an HTTP address")):
            with self.subTest(answer), self.assertRaisesRegex(index.IndexFailure, complaint):
                index.load(f"http://{self.serve(answer)[0]}", ["main"])
