"""Signature files (sigdata, siginfo): all that went into a task's hash. bb.siggen offers these names to layers."""
from .comparison import compare_sigfiles  # noqa: F401
from .contents import (  # noqa: F401
    SetDecoder, SetEncoder, SignatureFileError, calc_basehash, calc_taskhash, dump_sigfile, handle_renames,
    read_sigfile,
)
from .markup import init_colors, list_inline_diff, worddiff_str  # noqa: F401
