"""Running tasks and their functions. Layers reach this through bb.build."""
from bb.running import functions, shell, task  # noqa: F401
