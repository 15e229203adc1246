"""layerindex-fetch and layerindex-show-depends."""
from __future__ import annotations

import argparse
import os
import subprocess
from typing import Any

import bb
from bblayers import index
from bblayers.action import ActionPlugin
from bblayers.common import logger
from bblayers.index import Layer


def _git_says(folder: str, *args: str) -> str:
    return subprocess.run(["git", "-C", folder, *args], text=True, capture_output=True).stdout.strip()


def _places(layer: Layer, fetch_folder: str) -> tuple[str, str]:
    """The repository's folder and the layer's. An index does not get to choose any outside of `fetch_folder`."""
    name = os.path.basename(layer.repository.rstrip("/")).removesuffix(".git")
    clone = os.path.join(os.path.abspath(fetch_folder), name)
    folder = os.path.normpath(os.path.join(clone, layer.subfolder))
    if name in ("", ".", "..") or not f"{folder}/".startswith(f"{clone}/") or layer.branch.startswith("-"):
        bb.fatal(f"The index's entry for {layer.name} cannot be used: repository {layer.repository!r}, "
                 f"branch {layer.branch!r}, folder {layer.subfolder!r}")
    return clone, folder


def _check_out(layer: Layer, clone: str, is_shallow: bool) -> None:
    if not os.path.exists(clone):
        command = ["clone", *(["--depth=1"] if is_shallow else []), "-b", layer.branch, "--", layer.repository, clone]
    elif not os.path.exists(os.path.join(clone, ".git")):
        return bb.fatal(f"{clone} is in the way of {layer.repository}, and is no git repository")
    elif _git_says(clone, "symbolic-ref", "--short", "HEAD") != layer.branch:
        if _git_says(clone, "status", "--short"):
            logger.warning("%s has changes that are not committed", clone)
        command = ["-C", clone, "checkout", layer.branch, "--"]
    else:
        return
    if subprocess.run(["git", *command]).returncode:
        bb.fatal(f"Cannot get the branch {layer.branch} of {layer.repository} into {clone}")


def _show(plan: dict[Layer, list[tuple[str, bool]]]) -> None:
    lines = [f"{'Layer':50} {'Git repository (branch)':55} Subdirectory", "=" * 125]
    for layer, users in plan.items():
        source = f"{layer.repository} ({layer.branch})"
        lines.append(f"{layer.origin + ':' + layer.name:50} {source:55} {layer.subfolder}")
        for verb, is_required in (("required", True), ("recommended", False)):
            if names := [name for name, kind in users if kind == is_required]:
                lines.append(f"  {verb} by: {' '.join(names)}")
    logger.plain("%s", "\n".join(lines))


class LayerIndexPlugin(ActionPlugin):
    def do_layerindex_fetch(self, args: Any) -> int:
        """Clone layers that a layer index lists, with those they need, and add them to conf/bblayers.conf

        BBLAYERS_LAYERINDEX_URL names the index, and the clones go into BBLAYERS_FETCH_DIR.
        """
        plan = self._plan(args.layername, args.branch, (args.ignore or "").split(","))
        missing = [layer for layer in plan if not layer.is_local]
        if args.show_only or missing:
            _show(plan)
        else:
            logger.plain("This build has %s already", " ".join(args.layername))
        if args.show_only or not missing:
            return 0
        fetch_folder = args.fetchdir or self.tinfoil.config_data.getVar("BBLAYERS_FETCH_DIR")
        if not fetch_folder:
            bb.fatal("Set BBLAYERS_FETCH_DIR, or give --fetchdir, to say where the layers go")
        places = [_places(layer, fetch_folder) for layer in missing]
        os.makedirs(fetch_folder, exist_ok=True)
        for layer, (clone, folder) in zip(missing, places):
            _check_out(layer, clone, args.shallow)
            logger.plain('Adding layer "%s" (%s) to conf/bblayers.conf', layer.name, folder)
        return self.do_add_layer(argparse.Namespace(layerdir=[folder for _, folder in places], force=args.force))

    def do_layerindex_show_depends(self, args: Any) -> None:
        """List the layers that some layers need, according to a layer index"""
        _show(self._plan(args.layername, args.branch, []))

    def _plan(self, names: list[str], branch: str | None, ignored: list[str]) -> dict[Layer, list[tuple[str, bool]]]:
        d = self.tinfoil.config_data
        branches = [branch] if branch else (d.getVar("LAYERSERIES_CORENAMES") or "master").split()
        known = self._local_layers(branches[0])
        try:
            if not {*ignored, *(layer.name for layer in known)}.issuperset(names):
                addresses = (d.getVar("BBLAYERS_LAYERINDEX_URL") or "").split()
                if not addresses:
                    bb.fatal("Set BBLAYERS_LAYERINDEX_URL to the address of a layer index")
                if not (listed := [layer for address in addresses for layer in index.load(address, branches)]):
                    bb.fatal(f"The layer index has no layers for the branch {' or '.join(branches)}")
                known += listed
            return index.resolve(known, names, ignored)
        except index.IndexFailure as error:
            return bb.fatal(str(error))

    def _local_layers(self, series: str) -> list[Layer]:
        d = self.tinfoil.config_data
        names = {collection: d.getVar(f"BBLAYERS_LAYERINDEX_NAME_{collection}") or self.get_layer_name(folder)
                 for collection, folder in self.bbfile_collections.items()}
        layers = []
        for collection, folder in self.bbfile_collections.items():
            needs = [(names[needed], stem == "LAYERDEPENDS") for stem in ("LAYERDEPENDS", "LAYERRECOMMENDS")
                     for needed in bb.utils.explode_deps(d.getVar(f"{stem}_{collection}") or "") if needed in names]
            repository = _git_says(folder, "remote", "get-url", "origin") or f"file://{folder}"
            branch = _git_says(folder, "symbolic-ref", "--short", "HEAD") or "<unknown>"
            subfolder = _git_says(folder, "rev-parse", "--show-prefix").rstrip("/")
            layers.append(Layer(names[collection], collection, f"local:{series}", repository, branch, subfolder, True,
                                needs))
        return layers

    def register_commands(self, sp: Any) -> None:
        fetch = self.add_command(sp, "layerindex-fetch", self.do_layerindex_fetch, parserecipes=False)
        show = self.add_command(sp, "layerindex-show-depends", self.do_layerindex_show_depends, parserecipes=False)
        for parser in (fetch, show):
            parser.add_argument("layername", nargs="+", help="a layer's name in the index")
            parser.add_argument("-b", "--branch", help="the index's branch; LAYERSERIES_CORENAMES by default")
        fetch.add_argument("-n", "--show-only", action="store_true", help="only list what is needed")
        fetch.add_argument("-s", "--shallow", action="store_true", help="clone without history")
        fetch.add_argument("-i", "--ignore", metavar="LAYER,...", help="neither fetch nor add these layers")
        fetch.add_argument("-f", "--fetchdir", help="clone into this folder, not BBLAYERS_FETCH_DIR")
