"""Looking into metadata and into where time goes."""
from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable


def get_referenced_vars(start_expr: str, d: Any) -> list[str]:
    """The variables that an expression refers to, directly or not, nearest first."""
    import importlib
    # In an empty datastore no reference expands, so only the direct ones are reported.
    blank = importlib.import_module("bb.data").init()
    names = sorted(blank.expandWithRefs(start_expr, None).references)
    for name in names:
        names += sorted(set(blank.expandWithRefs(d.getVar(name, False), None).references).difference(names))
    return names


def exec_flat_python_func(func: str, *args: Any, **kwargs: Any) -> Any:
    """Call, by name, a function that the metadata defines with `def`."""
    import importlib
    utils = importlib.import_module("bb.utils")
    scope = {"_args": args, "_kwargs": kwargs}
    source = f"_result = {func}(*_args, **_kwargs)"
    utils.better_exec(utils.better_compile(source, "<string>", "<string>"), scope, source, "<string>")
    return scope["_result"]


def profile_function(profile: bool, function: Callable[[], Any], output_fn: str, process: bool = True) -> Any:
    """Call a function, under the profiler if asked."""
    if not profile:
        return function()
    import cProfile
    with cProfile.Profile() as profiler:
        result = function()
    profiler.dump_stats(output_fn)
    if process:
        process_profilelog(output_fn)
    return result


def process_profilelog(fn: str | list[str], fn_out: str | None = None) -> None:
    """Write readable reports on one or several raw profiles."""
    import pstats
    profiles = fn if isinstance(fn, list) else [fn]
    for order in ("time", "cumulative"):
        for suffix, report in (("", pstats.Stats.print_stats), ("-callers", pstats.Stats.print_callers)):
            with open(f"{fn_out or profiles[0] + '.report'}.{order}{suffix}", "w") as out:
                report(pstats.Stats(*profiles, stream=out).sort_stats(order))
