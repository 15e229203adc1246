"""Runs the hash and PR test suites of a BitBake checkout with one side of the connection replaced by ours.

usage: bitbake_service_suites.py BITBAKE_DIR servers|clients [PATTERN]
"""
import importlib
import importlib.util
import os
import re
import subprocess
import sys
import tempfile
import types
import unittest
from pathlib import Path

HOME = Path(__file__).resolve().parents[2]
SUITES = {
    "hashserv": ["TestHashEquivalence" + name
                 for name in ("UnixServer", "UnixServerLongPath", "TCPServer", "WebsocketServer", "Client")],
    "prserv": ["PRBasicTests", "PRUpstreamTests"],
}
# This one looks at how BitBake forks its own server, not at what a server says.
NOT_OF_THE_PROTOCOL = "test_slow_server_start"


class OurServer:
    """One of our commands, with as much of BitBake's server object as its tests touch."""

    def __init__(self, *command, **environment):
        self.command = [HOME / "bin" / command[0], *command[1:]]
        self.environment = {name: value for name, value in environment.items() if value}

    def serve_as_process(self, **_options):
        child = subprocess.Popen(self.command, env={**os.environ, **self.environment}, stderr=subprocess.PIPE,
                                 text=True)
        self.address = re.search(r" on (\S+)", child.stderr.readline())[1]
        child.stderr.close()
        self.process = types.SimpleNamespace(exitcode=None, terminate=child.terminate, join=child.wait)


def our_hash_server(address, database, upstream, read_only, anon_perms, admin_username, admin_password):
    return OurServer("bitbake-hashserv", "-l", "INFO", "-b", address, "-d", database, *["-r"] * read_only,
                     "--anon-perms", ",".join(anon_perms), HASHSERVER_UPSTREAM=upstream,
                     HASHSERVER_ADMIN_USER=admin_username, HASHSERVER_ADMIN_PASSWORD=admin_password)


def our_pr_server(address, database, upstream, read_only):
    host, port = address.split(":")
    return OurServer("bitbake-prserv", "--foreground", "--host", host, "--port", port, "-f", database,
                     *["-r"] * read_only, PRSERV_UPSTREAM=upstream)


def our_package(name):
    """Under another name, since BitBake's package has this one."""
    spec = importlib.util.spec_from_file_location("our_" + name, HOME / "lib" / name / "__init__.py")
    package = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(package)
    return package


def main(bitbake, ours, pattern=""):
    sys.dont_write_bytecode = True
    os.environ["PYTHONDONTWRITEBYTECODE"] = "1"
    os.environ.pop("PYTHONPATH", None)
    sys.path = [os.path.abspath(bitbake + "/lib"), *sys.path, str(HOME / "lib")]
    importlib.import_module("convect.wire").InvokeError = importlib.import_module("bb.asyncrpc").InvokeError
    chosen = unittest.TestSuite()
    for name, classes in SUITES.items():
        # BitBake 2.8 has no tests of its PR server.
        if not importlib.util.find_spec(name + ".tests"):
            continue
        tests = importlib.import_module(name + ".tests")
        if ours == "servers":
            tests.create_server = our_hash_server if name == "hashserv" else our_pr_server
        else:
            tests.create_client = our_package(name).create_client
            tests.BIN_DIR = HOME / "bin"
        for each in classes:
            loaded = unittest.defaultTestLoader.loadTestsFromTestCase(getattr(tests, each))
            chosen.addTests(test for test in loaded
                            if re.search(pattern, test.id()) and not test.id().endswith(NOT_OF_THE_PROTOCOL))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["HOME"] = folder
        result = unittest.TextTestRunner(buffer=True, warnings="ignore").run(chosen)
    return 0 if result.testsRun and result.wasSuccessful() else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
