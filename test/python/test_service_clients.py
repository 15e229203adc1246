import asyncio
import os
import re
import shlex
import subprocess
import sys
import tempfile
import time
import unittest
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import hashserv
import prserv.serv
from convect.wire import InvokeError

BIN = Path(__file__).resolve().parents[2] / "bin"
ONE, TWO, OUTPUT = "1" * 64, "2" * 64, "a" * 64


class WithServers(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = folder.name

    def start(self, command, *args):
        self.server = subprocess.Popen([BIN / command, *args], cwd=self.folder, stderr=subprocess.PIPE, text=True)
        self.addCleanup(self.stop, self.server)
        return re.search(r" on (\S+)", self.server.stderr.readline())[1]

    def stop(self, server):
        server.terminate()
        server.wait()
        server.stderr.close()

    def hash_client(self, bind, *args, login=()):
        client = hashserv.create_client(self.start("bitbake-hashserv", "-l", "INFO", "-b", bind, *args), *login)
        self.addCleanup(client.close)
        return client


class HashClient(WithServers):
    def test_speaks_over_each_kind_of_address(self):
        deep = os.path.join(self.folder, "deep" * 40)
        os.mkdir(deep)
        siginfo = " " * 100000 + "é" * 50000
        for bind in ("127.0.0.1:0", "ws://127.0.0.1:0", f"unix://{deep}/socket"):
            with self.subTest(bind):
                client = self.hash_client(bind)
                client.remove({"method": "m"})
                client.report_unihash(ONE, "m", OUTPUT, ONE, {"outhash_siginfo": siginfo})
                self.assertEqual(client.get_unihash_batch([("m", ONE), ("m", TWO)] * 5000), [ONE, None] * 5000)
                self.assertEqual(client.unihash_exists_batch(iter([TWO, ONE])), [False, True])
                self.assertEqual(client.report_unihash(TWO, "m", OUTPUT, TWO)["unihash"], ONE)
                self.assertEqual(client.get_taskhash("m", ONE, True)["outhash_siginfo"], siginfo)

    def test_a_forked_child_has_its_own_connection(self):
        client = self.hash_client("ws://127.0.0.1:0")
        self.assertIsNone(client.get_unihash("m", ONE))
        child = os.fork()
        if not child:
            try:
                client.report_unihash_equiv(ONE, "m", TWO)
                client.close()
            finally:
                os._exit(0)
        os.waitpid(child, 0)
        self.assertEqual(client.get_unihash("m", ONE), TWO)

    def test_logs_in_again_after_a_restart_and_fails_while_the_server_is_down(self):
        options = ("unix://socket", "--anon-perms", "@none", "--admin-user", "a", "--admin-password", "p")
        client = self.hash_client(*options, login=("a", "p"))
        self.assertIsNone(client.get_unihash("m", ONE))
        self.stop(self.server)
        self.assertRaisesRegex(ConnectionError, "socket", client.ping)
        anonymous = self.hash_client(*options)
        self.assertEqual(client.get_user()["username"], "a")
        self.assertRaisesRegex(InvokeError, "@read", anonymous.get_unihash, "m", ONE)

    def test_can_be_awaited(self):
        async def ping(address):
            async with await hashserv.create_async_client(address) as client:
                return await client.ping()
        self.assertEqual(asyncio.run(ping(self.hash_client("unix://socket").address)), {"alive": True})

    def test_a_question_cannot_become_two(self):
        self.assertRaises(ValueError, hashserv.create_client("unix://socket").get_unihash, "m", "1\nm 2")

    def test_knows_a_unihash(self):
        values = (OUTPUT, OUTPUT.upper(), OUTPUT[1:], OUTPUT + "\n", "a" * 30 + "/../" + "a" * 30, None)
        self.assertEqual([value for value in values if hashserv.is_valid_unihash(value)], [OUTPUT])


class PrClient(WithServers):
    def test_numbers_imports_and_exports(self):
        host, port = self.start("bitbake-prserv", "--foreground", "--host", "127.0.0.1", "--port", "0").split(":")
        with prserv.serv.connect(host, int(port)) as client:
            self.assertEqual(client.importone("v", "arm", "one", 7), 7)
            self.assertEqual(client.getPR("v", "arm", "two"), "8")
            self.assertEqual((client.test_pr("v", "arm", "three"), client.max_package_pr("v", "arm")), (None, "8"))
            heading, rows = client.export(None, None, None, True)
        self.assertEqual([column["name"] for column in heading["col_info"]], list(rows[0]))
        self.assertEqual(rows, [{"version": "v", "pkgarch": "arm", "checksum": "two", "value": "8"}])


@unittest.skipUnless(os.environ.get("BITBAKE_DIR"), "BITBAKE_DIR does not name a BitBake checkout")
class WithBitBake(WithServers):
    """BitBake leaves out its websocket tests unless this Python has the websockets module."""

    def passes_its_suites_with_our(self, side):
        script = Path(__file__).with_name("bitbake_service_suites.py")
        done = subprocess.run([sys.executable, script, os.environ["BITBAKE_DIR"], side], capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stderr)

    def test_its_clients_work_with_our_servers(self):
        self.passes_its_suites_with_our("servers")

    def test_our_clients_work_with_its_servers(self):
        self.passes_its_suites_with_our("clients")

    def test_each_engine_builds_with_the_servers_of_the_other(self):
        cases = BIN.parent / "test/conformance/cases/services"
        theirs = Path(os.environ["BITBAKE_DIR"]).resolve() / "bin"
        for number, (engine, servers) in enumerate([(BIN, theirs), (theirs, BIN)]):
            mixed = Path(self.folder, str(number))
            mixed.mkdir()
            for command in (engine / "bitbake", servers / "bitbake-hashserv", servers / "bitbake-prserv"):
                (mixed / command.name).write_text(f'#!/bin/sh\nexec {shlex.quote(str(command))} "$@"\n')
                (mixed / command.name).chmod(0o755)
            chosen = [cases / f"{name}.txt" for name in ("hashserv-shared", "hashserv-upstream", "prserv-daemon")]
            done = subprocess.run([sys.executable, cases.parents[1] / "run", "--bin", mixed, *chosen],
                                  capture_output=True, text=True)
            self.assertIn("3 passed", done.stdout, done.stderr)

    def its_command(self, name, *args):
        environment = dict(os.environ, PYTHONPATH="", PYTHONDONTWRITEBYTECODE="1")
        command = [sys.executable, os.path.join(os.environ["BITBAKE_DIR"], "bin", name), *args]
        return subprocess.Popen(command, cwd=self.folder, env=environment, stderr=subprocess.DEVNULL)

    def wait_for(self, client):
        for _ in range(300):
            try:
                return client.ping()
            except ConnectionError:
                time.sleep(0.1)
        self.fail(f"nothing answers on {client.address}")

    def test_both_hash_servers_write_one_file_at_once(self):
        ours = self.hash_client("unix://ours")
        server = self.its_command("bitbake-hashserv", "-b", f"unix://{self.folder}/its")
        self.addCleanup(server.wait)
        self.addCleanup(server.terminate)
        with hashserv.create_client(f"unix://{self.folder}/its") as its, ThreadPoolExecutor() as pool:
            self.wait_for(its)
            hashes = [f"{number:064x}" for number in range(400)]

            def fill(client, tasks):
                return [client.report_unihash(task, "m", task, task)["unihash"] for task in tasks]
            self.assertEqual(sum(pool.map(fill, (ours, its), (hashes[:200], hashes[200:])), []), hashes)
            for client in (ours, its):
                self.assertEqual(client.get_unihash_batch(("m", task) for task in hashes), hashes)
            self.assertEqual(ours.report_unihash(ONE, "m", hashes[300], ONE)["unihash"], hashes[300])
            self.assertEqual(its.report_unihash(TWO, "m", hashes[100], TWO)["unihash"], hashes[100])

    def test_pr_numbers_rise_as_the_servers_take_turns(self):
        options = ("--host", "127.0.0.1", "--port")
        numbers = []
        for checksum in "ab":
            port = self.start("bitbake-prserv", "--foreground", *options, "0").split(":")[1]
            with prserv.serv.connect("127.0.0.1", int(port)) as client:
                numbers.append(client.getPR("v", "arm", checksum))
                self.stop(self.server)
                self.its_command("bitbake-prserv", "--start", *options, port).wait()
                try:
                    self.wait_for(client)
                    numbers.append(client.getPR("v", "arm", "c"))
                finally:
                    client.close()
                    subprocess.run([BIN / "bitbake-prserv", "--stop", *options, port], check=True)
        self.assertEqual(list(map(str, numbers)), ["0", "1", "2", "3"])
