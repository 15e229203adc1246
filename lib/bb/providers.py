"""The failures of provider choice."""
import bb


class NoProvider(bb.BBHandledException):
    """Nothing provides a build dependency."""


class NoRProvider(bb.BBHandledException):
    """Nothing provides a runtime dependency."""


class MultipleRProvider(bb.BBHandledException):
    """Several preferred recipes provide a runtime dependency."""
