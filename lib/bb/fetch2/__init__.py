"""Fetching, as layers see it. The engine does the work; see docs/fetching.md."""
from __future__ import annotations

import sys
from types import ModuleType

import bb.event
from bb.fetch2 import errors, schemes
from bb.fetch2.commands import (  # noqa: F401
    FETCH_EXPORT_VARS, check_network_access, get_fetcher_environment, runfetchcmd, subprocess_setup, trusted_network)
from bb.fetch2.errors import (  # noqa: F401
    BBFetchException, ChecksumError, FetchError, LocalModificationsError, MalformedUrl, MissingParameterError,
    NetworkAccess, NoChecksumError, NoMethodError, NonLocalMethod, ParameterError, RebaseError, UnpackError,
    UntrustedUrl)
from bb.fetch2.method import (  # noqa: F401
    FetchMethod, build_mirroruris, srcrev_internal_helper, try_mirrors, update_stamp, verify_checksum,
    verify_donestamp)
from bb.fetch2.revisions import (  # noqa: F401
    get_autorev, get_checksum_file_list, get_hashvalue, get_pkgv_string, get_srcrev, mark_recipe_nocache)
from bb.fetch2.schemes import methods  # noqa: F401
from bb.fetch2.sources import (  # noqa: F401
    DummyUnpackTracer, Fetch, FetchConnectionCache, FetchData, fetcher_init, localpath)
from bb.fetch2.urls import URI, decodemirrorurl, decodeurl, encodeurl, mirror_from_string  # noqa: F401

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

CHECKSUM_LIST = ["goh1", "md5", "sha256", "sha1", "sha384", "sha512"]
SHOWN_CHECKSUM_LIST = ["sha256"]


class MissingChecksumEvent(bb.event.Event):
    """A download has no checksum in its recipe. `checksums` has the values that it could be given."""

    fields = ("url", "checksums")
    announced = True

    def __init__(self, url: str, **checksums: str) -> None:
        super().__init__(url, checksums)


def _publish() -> None:
    """Give each class the address that layers know it by. Twenty files of one line each would slow every start."""
    for error in vars(errors).values():
        if isinstance(error, type):
            error.__module__ = __name__
    for name, classes in schemes.MODULES.items():
        module = globals()[name] = ModuleType(f"{__name__}.{name}")
        vars(module).update({each.__name__: each for each in classes})
        sys.modules[module.__name__] = sys.modules[f"bb.fetch.{name}"] = module


_publish()


def __getattr__(name: str) -> Any:
    if name == "logger":
        import logging
        return logging.getLogger("BitBake.Fetcher")
    if name in ("npm", "npmsw"):
        return __import__(f"{__name__}.{name}", fromlist=[name])
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
