"""Signature generators. A layer adds its own by putting a subclass into this module."""
from __future__ import annotations

from typing import Any

import bb
from bb.siggen.equivalence import SignatureGeneratorUniHashMixIn
from bb.siggen.generators import (  # noqa: F401
    SignatureGenerator, SignatureGeneratorBasic, SignatureGeneratorBasicHash, build_pnid, clean_checksum_file_path)


class SignatureGeneratorTestEquivHash(SignatureGeneratorUniHashMixIn, SignatureGeneratorBasicHash):
    """Hash equivalence without OE-Core: the layer defines sstate_output_hash."""

    name = "TestEquivHash"

    def init_rundepcheck(self, data: Any) -> None:
        super().init_rundepcheck(data)
        self.server, self.method = data.getVar("BB_HASHSERVE"), "sstate_output_hash"


def init(d: Any) -> SignatureGenerator:
    wanted = d.getVar("BB_SIGNATURE_HANDLER") or "noop"
    offered = [kind for kind in globals().values() if isinstance(kind, type) and issubclass(kind, SignatureGenerator)]
    for kind in offered:
        if kind.name == wanted:
            return kind(d)
    # Carrying on without hashes would take out-of-date stamps for current ones.
    names = ", ".join(kind.name for kind in offered)
    return bb.fatal(f"BB_SIGNATURE_HANDLER is {wanted!r}, but must be one of {names}")


def dump_this_task(outfile: str, d: Any) -> None:
    generator, mcfn = bb.parse.siggen, d.getVar("BB_FILENAME")
    task = f"do_{d.getVar('BB_CURRENTTASK')}"
    generator.dump_sigtask(mcfn, task, outfile, f"customfile:{generator.stampfile_base(mcfn)}")


def __getattr__(name: str) -> Any:
    """Reading and comparing signature files is seldom needed."""
    if not name.startswith(("_", "find_siginfo")):
        from bb import sigfiles
        if hasattr(sigfiles, name):
            return getattr(sigfiles, name)
    raise AttributeError(f"module 'bb.siggen' has no attribute {name!r}")
