"""The class that plug-ins extend."""
from __future__ import annotations

import argparse
import inspect
import logging
import os
import re
from typing import Any, Callable

import bb

logger: Any = logging.getLogger("bitbake-layers")


class LayerPlugin:
    tinfoil: Any = None

    def __init__(self) -> None:
        self.bblayers: list[str] = []
        # Each layer's folder, by its name in BBFILE_COLLECTIONS.
        self.bbfile_collections: dict[str, str] = {}

    def tinfoil_init(self, tinfoil: Any) -> None:
        d = tinfoil.config_data
        self.tinfoil, self.bblayers = tinfoil, (d.getVar("BBLAYERS") or "").split()
        declared = d.varhistory.get_variable_items_files("BBFILE_COLLECTIONS")
        self.bbfile_collections = {name: os.path.dirname(os.path.dirname(file)) for name, file in declared.items()}

    @staticmethod
    def add_command(subparsers: Any, cmdname: str, function: Callable[..., Any], parserecipes: bool = True,
                    *args: Any, **kwargs: Any) -> argparse.ArgumentParser:
        """The function's docstring is the help: its first line in the list of subcommands, the rest under --help."""
        summary, _, details = (inspect.getdoc(function) or "").partition("\n")
        parser = subparsers.add_parser(cmdname, *args, help=summary, description=details.strip() or summary,
                                       formatter_class=argparse.RawDescriptionHelpFormatter, **kwargs)
        parser.set_defaults(func=function, parserecipes=parserecipes)
        return parser

    def get_layer_name(self, layerdir: str) -> str:
        return os.path.basename(layerdir.rstrip("/"))

    def get_file_layerdir(self, filename: str) -> str | None:
        """Classes and includes may lie outside of BBFILE_PATTERN, so the folder decides where no pattern does."""
        layers = self.tinfoil.cooker.bbfile_config_priorities
        names = [name for name, pattern, _, _ in sorted(layers, key=lambda layer: -len(layer[1]))
                 if pattern and re.match(pattern, filename)]
        if names:
            return self.bbfile_collections.get(names[0])
        around = [folder for folder in self.bbfile_collections.values() if filename.startswith(folder + "/")]
        if around:
            return max(around, key=len)
        return self.bbfile_collections.get(bb.utils.get_file_layer(filename, self.tinfoil.config_data) or "")

    def get_file_layer(self, filename: str) -> str:
        return self.get_layer_name(self.get_file_layerdir(filename) or "?")
