"""add-layer and remove-layer."""
from __future__ import annotations

import os
import re
import sys
from pathlib import Path
from typing import Any

import bb
import bb.cookerdata
from bblayers.common import LayerPlugin


def _layers_file() -> Path:
    path = Path(bb.cookerdata.findTopdir(), "conf/bblayers.conf")
    if not path.exists():
        bb.fatal(f"There is no conf/bblayers.conf in or above {os.getcwd()}")
    return path


def _check_layer(folder: str) -> None:
    if not os.path.isfile(os.path.join(folder, "conf/layer.conf")):
        bb.fatal(f"{folder} is not a layer: it {'has no conf/layer.conf' if os.path.isdir(folder) else 'is no folder'}")
    if re.search(r"""[\s"'\\]|\$\{""", folder):
        bb.fatal(f"BBLAYERS cannot hold {folder!r}, because of the space, quote, backslash or ${{ in it")


class ActionPlugin(LayerPlugin):
    def do_add_layer(self, args: Any) -> int:
        """Add layers to conf/bblayers.conf

        The file is put back as it was if the configuration cannot be read with them.
        """
        folders = [os.path.abspath(folder) for folder in args.layerdir]
        for folder in folders:
            _check_layer(folder)
        file = _layers_file()
        before = file.read_bytes()
        for folder in bb.utils.edit_bblayers_conf(str(file), folders, None)[0]:
            print(f"{folder} is in BBLAYERS already", file=sys.stderr)
        if not self.tinfoil:
            return 0
        self.tinfoil.modified_files()
        try:
            if not args.force:
                self.tinfoil.run_command("parseConfiguration")
        except BaseException as error:
            file.write_bytes(before)
            if not isinstance(error, bb.BBHandledException):
                raise
            bb.fatal(f"The configuration cannot be read with {' '.join(folders)}, so {file} is unchanged")
        return 0

    def do_remove_layer(self, args: Any) -> int:
        """Remove layers from conf/bblayers.conf"""
        patterns = [given if given.startswith("*") else os.path.abspath(given) if "/" in given else f"*/{given}"
                    for given in args.layerdir]
        unmatched = bb.utils.edit_bblayers_conf(str(_layers_file()), None, patterns)[1]
        if self.tinfoil:
            self.tinfoil.modified_files()
        for pattern in unmatched:
            print(f"Nothing in BBLAYERS matches {pattern}", file=sys.stderr)
        return 1 if unmatched else 0

    def register_commands(self, sp: Any) -> None:
        for name, function, text in (("add-layer", self.do_add_layer, "a layer's folder"),
                                     ("remove-layer", self.do_remove_layer, "a folder, its name, or a quoted pattern")):
            parser = self.add_command(sp, name, function, parserecipes=False)
            parser.add_argument("layerdir", nargs="+", help=text)
            parser.set_defaults(works_unconfigured=True)
