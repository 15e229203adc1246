"""Hash equivalence: a task whose output equals an earlier one's takes its unihash, so what follows is found."""
from __future__ import annotations

import contextlib
import logging
import os
import time
from importlib import import_module
from typing import Any, Iterator

import bb
from bb.runqueue import split_tid_mcfn
from bb.siggen import unihash_file

_OWN_STATE = ("server", "method", "extramethod", "username", "password", "env", "_silent_until")
# How long a server that let a request time out is left alone, since each further request would wait as long.
_SILENCE_SECONDS = 600
_CLIENT_VARIABLES = ("HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY", "NODE_EXTRA_CA_CERTS", "SSL_CERT_DIR", "SSL_CERT_FILE")
logger: Any = logging.getLogger("BitBake.SigGen.HashEquiv")

# Mixed in before a generator, whose attributes it uses.
_Base: Any = object


class SignatureGeneratorUniHashMixIn(_Base):
    server: str
    method: str
    _silent_until = 0.0

    def __init__(self, data: Any) -> None:
        self.extramethod: dict[str, str] = {}
        self.username = self.password = None
        self._connection: tuple[int, Any] | None = None
        self._known_to_exist: set[str] = set()
        self._unihash_file = unihash_file.path_for(data)
        # What that file holds, once a build has needed it.
        self._remembered: unihash_file.Unihashes | None = None
        # Tasks that stand for themselves until they have run. Were that saved, a build that is killed would forget
        # what they reported, and never ask the server for it.
        self._provisional: set[str] = set()
        original = data.getVar("BB_ORIGENV")
        found = {name: data.getVar(name) or original and original.getVar(name) for name in _CLIENT_VARIABLES}
        self.env = {name: value for name, value in found.items() if value}
        super().__init__(data)

    def get_taskdata(self) -> tuple[Any, ...]:
        return (*(getattr(self, name) for name in _OWN_STATE), *super().get_taskdata())

    def set_taskdata(self, data: Any) -> None:
        self.__dict__.update(zip(_OWN_STATE, data))
        super().set_taskdata(data[len(_OWN_STATE):])

    def set_setscene_tasks(self, setscene_tasks: Any) -> None:
        super().set_setscene_tasks(setscene_tasks)
        if self._remembered is None:
            self._remembered = unihash_file.read(self._unihash_file) if self._unihash_file else {}
            self.unitaskhashes: unihash_file.Unihashes = {**self._remembered, **self.unitaskhashes}

    def save_unitaskhashes(self) -> None:
        settled = {key: pair for key, pair in self.unitaskhashes.items() if key not in self._provisional}
        table = {**(self._remembered or {}), **settled}
        if self._unihash_file and table and table != self._remembered:
            try:
                unihash_file.write(self._unihash_file, table)
                self._remembered = table
            except OSError as error:
                bb.warnonce(f"Cannot write {self._unihash_file}, so the next build asks the server again: {error}")

    def copy_unitaskhashes(self, targetdir: str) -> None:
        """For the extensible SDK."""
        unihash_file.write(os.path.join(targetdir, unihash_file.NAME), self.unitaskhashes)

    def get_hashserv_creds(self) -> dict[str, Any]:
        return {"username": self.username, "password": self.password} if self.username and self.password else {}

    @contextlib.contextmanager
    def client(self) -> Iterator[Any]:
        import hashserv
        with bb.utils.environment(**self.env):
            if not self._connection or self._connection[0] != os.getpid():
                self._connection = os.getpid(), hashserv.create_client(self.server, **self.get_hashserv_creds())
            yield self._connection[1]

    def _ask(self, method: str, *args: Any) -> Any:
        """None when the server cannot be reached. A task hash then stands for itself, which only costs work."""
        if time.monotonic() < self._silent_until:
            return None
        try:
            with self.client() as client:
                return getattr(client, method)(*args)
        except (ConnectionError, FileNotFoundError, EOFError) as error:
            import socket
            if isinstance(error.__cause__, (socket.timeout, TimeoutError)):
                self._silent_until = time.monotonic() + _SILENCE_SECONDS
            bb.warnonce(f"Cannot reach the hash equivalence server {self.server}: {error}")
            return None

    def exit(self) -> None:
        if self._connection:
            self._connection[1].close()
            self._connection = None
        super().exit()

    def _checked(self, unihash: Any) -> str:
        import hashserv
        if not hashserv.is_valid_unihash(unihash):
            bb.fatal(f"The hash equivalence server {self.server} answered with {unihash!r}, which is no unihash")
        return unihash

    def _key(self, tid: str) -> str:
        mc, _, task, _ = split_tid_mcfn(tid)
        return f"{mc}:{self.tidtopn[tid]}:{task}"

    def _get_method(self, tid: str) -> str:
        return self.method + self.extramethod.get(tid, "")

    def _get_unihash(self, tid: str, checkkey: str | None = None) -> str | None:
        """The unihash that was noted for the task, provided that its task hash is still the same."""
        noted = self.unitaskhashes.get(self._key(tid)) if tid in self.tidtopn else None
        return noted[1] if noted and noted[0] == (checkkey or self.taskhash[tid]) else None

    def _takes_part(self, tid: str) -> bool:
        """Only a task that can be restored has an output to compare."""
        return not self.setscenetasks or tid in self.setscenetasks

    def set_unihash(self, tid: str, unihash: str) -> None:
        self.unihash[tid] = unihash
        self.unitaskhashes[self._key(tid)] = self.taskhash[tid], unihash

    def get_stampfile_hash(self, tid: str) -> str:
        return tid in self.taskhash and self._get_unihash(tid) or super().get_stampfile_hash(tid)

    def get_cached_unihash(self, tid: str) -> str | None:
        return self._get_unihash(tid) if self._takes_part(tid) else self.taskhash[tid]

    def get_unihash(self, tid: str) -> str:
        return self.get_cached_unihash(tid) or self.get_unihashes([tid])[tid]

    def get_unihashes(self, tids: Any) -> dict[str, str]:
        found: dict[str, Any] = {tid: self.get_cached_unihash(tid) for tid in tids}
        unknown = [tid for tid, unihash in found.items() if not unihash]
        questions = [(self._get_method(tid), self.taskhash[tid]) for tid in unknown]
        answers = questions and self._ask("get_unihash_batch", questions)
        for tid, answer in zip(unknown, answers or [None] * len(unknown)):
            found[tid] = self._checked(answer) if answer else self.taskhash[tid]
            self.set_unihash(tid, found[tid])
            if not answer:
                self._provisional.add(self._key(tid))
        return found

    def unihashes_exist(self, query: dict[Any, str]) -> dict[Any, bool]:
        unknown = list(set(query.values()) - self._known_to_exist)
        answers = unknown and self._ask("unihash_exists_batch", unknown)
        self._known_to_exist.update(unihash for unihash, exists in zip(unknown, answers or ()) if exists)
        return {key: unihash in self._known_to_exist for key, unihash in query.items()}

    def _hash_output(self, path: str, task: str, d: Any) -> tuple[str, str]:
        """The output's hash, and the file in ${T} that lists what went into it."""
        from bb.running.functions import link_latest
        module, _, name = self.method.rpartition(".")
        function = getattr(import_module(module), name) if module else bb.utils.get_context()[name]
        link = os.path.join(d.getVar("T"), f"depsig.do_{task}")
        with open(f"{link}.{os.getpid()}", "w+b") as listing:
            link_latest(link, os.path.basename(listing.name))
            return function(path, listing, task, d), listing.name

    def report_unihash(self, path: str, task: str, d: Any) -> None:
        """Called by a task once its output is in `path`."""
        tid = f"{d.getVar('BB_FILENAME')}:do_{task}"
        taskhash, unihash = d.getVar("BB_TASKHASH"), d.getVar("BB_UNIHASH", False)
        # A locked signature differs from the computed one, and says nothing about this output.
        if not self._takes_part(tid) or taskhash != self.taskhash[tid]:
            return
        outhash, listing = self._hash_output(path, task, d)
        extra = {"owner": owner} if (owner := d.getVar("SSTATE_HASHEQUIV_OWNER")) else {}
        if d.getVar("SSTATE_HASHEQUIV_REPORT_TASKDATA") == "1":
            with open(listing, encoding="utf-8") as file:
                extra.update({name: d.getVar(name) for name in ("PN", "PV", "PR")})
                extra.update(task=task, outhash_siginfo=file.read())
        answer = self._ask("report_unihash", taskhash, self._get_method(tid), outhash, unihash, extra)
        if answer and self._checked(answer["unihash"]) != unihash:
            logger.debug("%s has the same output as %s", tid, answer["unihash"])
            self.set_unihash(tid, answer["unihash"])
            d.setVar("BB_UNIHASH", answer["unihash"])
            bb.event.fire(bb.runqueue.taskUniHashUpdate(tid, answer["unihash"]), d)

    def report_unihash_equiv(self, tid: str, taskhash: str, wanted_unihash: str, current_unihash: str,
                             datacaches: Any) -> bool:
        """Ask that a new task hash stand for an output that is in place already."""
        answer = self._ask("report_unihash_equiv", taskhash, self._get_method(tid), wanted_unihash, {})
        granted = bool(answer) and self._checked(answer["unihash"]) == wanted_unihash != current_unihash
        if granted:
            self.set_unihash(tid, wanted_unihash)
        return granted
