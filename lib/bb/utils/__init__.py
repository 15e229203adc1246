"""The helpers that layers and their scripts call as bb.utils.NAME.

Every Python process of a build imports this package, so its modules load the heavy parts of the standard library only
inside the functions that need them.
"""
from .dependencies import explode_dep_versions, explode_dep_versions2, explode_deps, join_deps  # noqa: F401
from .digests import goh1_file, md5_file, sha1_file, sha256_file, sha384_file, sha512_file  # noqa: F401
from .editing import edit_metadata, edit_metadata_file  # noqa: F401
from .environ import (  # noqa: F401
    approved_variables, build_environment, check_system_locale, clean_environment, empty_environment, environment,
    export_proxies, filter_environment, preserved_envvars, preserved_envvars_exported,
)
from .evaluation import *  # noqa: F401,F403
from .files import (  # noqa: F401
    is_path_on_nfs, mkdirhier, mkstemp, path_is_descendant, prunedir, remove, rename, to_filemode, umask, which,
)
from .inspection import exec_flat_python_func, get_referenced_vars, process_profilelog, profile_function  # noqa: F401
from .kernel import (  # noqa: F401
    IOPRIO_CLASS_SHIFT, IOPRIO_WHO_PROCESS, PR_SET_PDEATHSIG, PrCtlError, cpu_count, disable_network,
    enable_loopback_networking, ioprio_set, is_local_uid, multiprocessingpool, nonblockingfd, set_process_name,
    signal_on_parent_exit,
)
from .layers import edit_bblayers_conf, get_collection_res, get_file_layer  # noqa: F401
from .locks import fileslocked, lock_timeout, lock_timeout_nocheck, lockfile, unlockfile  # noqa: F401
from .plugins import load_plugins  # noqa: F401
from .transfer import break_hardlinks, copyfile, movefile  # noqa: F401
from .versions import (  # noqa: F401
    VersionStringException, explode_version, is_semver, split_version, vercmp, vercmp_part, vercmp_string,
    vercmp_string_op,
)
from .words import contains, contains_any, filter, filter_string, prune_suffix, to_boolean  # noqa: F401


def __getattr__(name: str) -> object:
    if name == "_context":
        return get_context()  # noqa: F405
    if name in ("LogCatcher", "logger"):
        from . import logs
        return getattr(logs, name)
    raise AttributeError(f"module 'bb.utils' has no attribute {name!r}")
