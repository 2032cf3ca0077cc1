"""Released under this name."""

from locations.command_line.base import ServiceCommand, command_line_actor

__all__ = ["ServiceCommand", "command_line_actor"]
