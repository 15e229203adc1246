"""Parses every recipe with BitBake's own library. `bitbake -p` would stop at the first one that fails.

usage, in a build directory: parse_each.py BITBAKE_DIR
"""
import glob
import logging
import os
import sys
import traceback
from typing import Any, Callable

MOST_STEPS = 300


class Reports(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if str(record.msg).startswith("REPORT "):
            print(record.msg)


def bounded(substitute: Callable[[Any, Any], str]) -> Callable[[Any, Any], str]:
    """BitBake never stops expanding a text that yields itself. Convect refuses it, so here it counts as a failure."""
    def counting(expansion: Any, match: Any) -> str:
        expansion.steps = getattr(expansion, "steps", 0) + 1
        if expansion.steps > MOST_STEPS:
            raise RecursionError("the expansion does not end")
        return substitute(expansion, match)
    return counting


def is_accident(error: BaseException) -> bool:
    """expandVarref can add to the table that it is walking. Convect need not fail there."""
    cause = error.args[0] if error.args and isinstance(error.args[0], BaseException) else error
    return isinstance(cause, RuntimeError) and traceback.extract_tb(cause.__traceback__)[-1].name == "localkeys"


def main() -> None:
    sys.path.insert(0, os.path.join(sys.argv[1], "lib"))
    import bb.cookerdata
    import bb.siggen

    bb.data_smart.VariableParse.python_sub = bounded(bb.data_smart.VariableParse.python_sub)
    logging.getLogger("BitBake").addHandler(Reports())
    settings = bb.cookerdata.CookerConfiguration()
    settings.env = dict(os.environ)
    builder = bb.cookerdata.CookerDataBuilder(settings)
    builder.parseBaseConfiguration()
    handlers = bb.event.get_class_handlers()
    for file in sorted(glob.glob(builder.data.expand("${RANDOM_LAYER}/recipes/*.bb"))):
        bb.event.set_class_handlers(handlers.copy())
        try:
            builder.parseRecipeVariants(file, glob.glob(file + "append"), mc="", layername="oracle")
        except (Exception, SystemExit) as error:
            print(f"{'CRASH' if is_accident(error) else 'ERROR'}: {file}: {error!r}".replace("\n", " "))


if __name__ == "__main__":
    main()
