"""The events that end a command which a script started with Tinfoil.run_command."""
from __future__ import annotations

from bb.event import Event


class CommandError(Exception):
    """A command could not be run."""


class CommandCompleted(Event):
    pass


class CommandExit(Event):
    fields: tuple[str, ...] = ("exitcode",)


class CommandFailed(CommandExit):
    fields = ("error",)
    exitcode = 1
    error: str

    def __str__(self) -> str:
        return f"Command execution failed: {self.error}"
