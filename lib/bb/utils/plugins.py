"""The plug-ins of bitbake-layers, devtool and recipetool."""
from __future__ import annotations

import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def load_plugins(logger: Any, plugins: list[Any], pluginpath: str) -> None:
    """Run each module of a folder and add it to `plugins`, or what its plugin_init(plugins) returns."""
    from importlib.machinery import PathFinder, all_suffixes
    from importlib.util import module_from_spec
    files = os.listdir(pluginpath) if os.path.isdir(pluginpath) else []
    names = {file.partition(".")[0] for file in files if file.endswith(tuple(all_suffixes()))}
    for name in sorted(names - {"", "__init__"}):
        spec = PathFinder.find_spec(name, [pluginpath])
        if not spec or not spec.loader:
            continue
        logger.debug(f"Loading plugin {name} from {pluginpath}")
        module = module_from_spec(spec)
        spec.loader.exec_module(module)
        replacement = module.plugin_init(plugins) if hasattr(module, "plugin_init") else None
        plugins.append(replacement or module)
