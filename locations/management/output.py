"""The part of `command_line.output` that macportal's own commands use."""

from locations.command_line.output import check_replaceable, guard_standard_output, standard_output, whole_file

__all__ = ["check_replaceable", "guard_standard_output", "standard_output", "whole_file"]
