"""What layers and scripts take from the module of BitBake's server."""
from bb.event import Event


class CookerExit(Event):
    """The last event: the engine is about to leave the build directory."""


class CookerFeatures:
    """The extra_features of Tinfoil.prepare. Only SKIP_FRAGMENTS has an effect: history is always kept."""

    HOB_EXTRA_CACHES, BASEDATASTORE_TRACKING, SEND_SANITYEVENTS, RECIPE_SIGGEN_INFO, SKIP_FRAGMENTS = range(5)
