"""The commands of Tinfoil.run_command, under the names that BitBake's server gives them."""
from __future__ import annotations

import os
from typing import Any, Callable

import bb
from bb.command import CommandCompleted, CommandFailed

Command = Callable[..., Any]


def _table(name: str, as_pairs: bool = False) -> Command:
    def read(tinfoil: Any, mc: str = "") -> Any:
        table = getattr(tinfoil.cooker.recipecaches[mc], name)
        return list(table.items()) if as_pairs else table
    return read


def _freeze(tinfoil: Any, name: str) -> Any:
    tinfoil.config_data.setVar(name, value := tinfoil.config_data.getVar(name))
    return value


def _find_signatures(tinfoil: Any, target: str, task: str | None, hashes: list[str] | None) -> None:
    mc, pn = bb.runqueue.split_mc(target)
    d, post = tinfoil._current().data[mc], tinfoil._workspace.post
    if find := getattr(bb.siggen, "find_siginfo", None):
        post(bb.event.FindSigInfoResult(find(pn, task, hashes, d)))
        post(CommandCompleted())
    else:
        post(CommandFailed("no layer provides bb.siggen.find_siginfo"))


def _offer_files(tinfoil: Any, pattern: str, names: list[str]) -> None:
    if names:
        tinfoil._workspace.post(bb.event.FilesMatchingFound(pattern, names))
    tinfoil._workspace.post(CommandCompleted())


def _find_files(tinfoil: Any, pattern: str, folder: str) -> None:
    """`pattern` is any part of a file's name, and `folder` is looked for along BBPATH."""
    tops = [os.path.join(layer, folder) for layer in tinfoil.config_data.getVar("BBPATH").split(":")]
    names = [name for top in tops for _, _, files in os.walk(top) for name in files]
    _offer_files(tinfoil, pattern, [name for name in names if pattern in name])


def _words(given: str | list[str] | None) -> list[str]:
    return given.split() if isinstance(given, str) else list(given or ())


def _build(tinfoil: Any, **request: Any) -> None:
    tinfoil._start("build", {name: value for name, value in request.items() if value is not None})


# These give their result at once.
QUESTIONS: dict[str, Command] = {
    "ping": lambda tinfoil: "Still alive!",
    "stateShutdown": lambda tinfoil: tinfoil._workspace.interrupt("finish"),
    "stateForceShutdown": lambda tinfoil: tinfoil._workspace.interrupt("stop"),
    "revalidateCaches": lambda tinfoil: tinfoil.modified_files(),
    "parseConfiguration": lambda tinfoil: (tinfoil.modified_files(), tinfoil._current())[0],
    "getVariable": lambda tinfoil, name, expand="True": tinfoil.config_data.getVar(name, str(expand) == "True"),
    "setVariable": lambda tinfoil, name, value: tinfoil.config_data.setVar(name, str(value)),
    "getSetVariable": _freeze,
    "enableDataTracking": lambda tinfoil: tinfoil.config_data.enableTracking(),
    "disableDataTracking": lambda tinfoil: tinfoil.config_data.disableTracking(),
    "getLayerPriorities": lambda tinfoil: [(name, pattern, compiled.pattern, priority)
                                           for name, pattern, compiled, priority in tinfoil._current().layers],
    "getRecipes": _table("pkg_pn", True),
    "getRecipeDepends": _table("deps", True),
    "getRuntimeDepends": _table("rundeps", True),
    "getRuntimeRecommends": _table("runrecs", True),
    "getSkippedRecipes": _table("skipped", True),
    "getRecipeVersions": _table("pkg_pepvpr"),
    "getRecipeProvides": _table("fn_provides"),
    "getRecipePackages": _table("packages"),
    "getRecipePackagesDynamic": _table("packages_dynamic"),
    "getRProviders": _table("rproviders"),
    "getRecipeInherits": _table("inherits"),
    "getBbFilePriority": _table("bbfile_priority"),
    "getDefaultPreference": _table("pkg_dp"),
    "getOverlayedRecipes": lambda tinfoil, mc="": list(tinfoil.get_overlayed_recipes(mc).items()),
    "getFileAppends": lambda tinfoil, fn, mc="": tinfoil.get_file_appends(fn, mc),
    "getAllAppends": lambda tinfoil, mc="": tinfoil.cooker.collections[mc].bbappends,
    "findProviders": lambda tinfoil, mc="": tinfoil.find_providers(mc),
    "findBestProvider": lambda tinfoil, name: tinfoil.find_best_provider(name),
    "allProviders": lambda tinfoil, mc="": list(tinfoil.get_all_providers(mc).items()),
    "getRuntimeProviders": lambda tinfoil, name, mc="": tuple(tinfoil._ask("runtimeProviders", mc, name)),
}

# These end with the event CommandCompleted or CommandFailed.
JOBS: dict[str, Command] = {
    "parseFiles": lambda tinfoil: tinfoil._start("parse"),
    "buildTargets": lambda tinfoil, targets, task: _build(tinfoil, targets=_words(targets), task=task),
    "buildFile": lambda tinfoil, file, task, internal=False: _build(tinfoil, recipeFile=file, task=task),
    "findSigInfo": _find_signatures,
    "findFilesMatchingInDir": _find_files,
    # OpenEmbedded-Core's self-test of events asks for this, and expects these two names.
    "testCookerCommandEvent": lambda tinfoil, pattern: _offer_files(tinfoil, pattern, ["A", "B"]),
    "generateDepTreeEvent": lambda tinfoil, targets, task: tinfoil._start(
        "dependencyTree", _words(targets), task, as_event=bb.event.DepTreeGenerated),
    "getTaskSignatures": lambda tinfoil, targets, tasks: tinfoil._start(
        "taskSignatures", _words(targets), _words(tasks), as_event=bb.event.GetTaskSignatureResult),
}
