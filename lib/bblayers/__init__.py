"""bitbake-layers and bitbake-config-build. Layers keep plug-ins in folders of this name, and import them from here."""
from pkgutil import extend_path

__path__ = extend_path(__path__, __name__)
