"""The longer address of the two handlers."""
import sys

from bb.parse import BBHandler, ConfHandler

sys.modules.update({f"{__name__}.BBHandler": BBHandler, f"{__name__}.ConfHandler": ConfHandler})
