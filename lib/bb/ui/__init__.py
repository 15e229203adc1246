"""The one part of BitBake's user interfaces that scripts borrow: a progress line."""
from bb.ui import knotty  # noqa: F401
