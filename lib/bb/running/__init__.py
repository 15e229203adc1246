"""Running tasks and their functions. Layers reach this through bb.build."""
from bb.running import functions, reads, shell, task  # noqa: F401
