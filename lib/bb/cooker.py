"""What scripts pass to Tinfoil.prepare as extra_features."""


class CookerFeatures:
    """Only SKIP_FRAGMENTS changes anything. Variable history, for one, is always kept."""

    HOB_EXTRA_CACHES, BASEDATASTORE_TRACKING, SEND_SANITYEVENTS, RECIPE_SIGGEN_INFO, SKIP_FRAGMENTS = range(5)
