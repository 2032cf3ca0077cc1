"""Vouchers in the console."""

from locations.admin.vouchers import batches, checking, printing, revoking  # noqa: F401
