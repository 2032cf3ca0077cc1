"""Questions about the past: totals for managers, and who had an address."""
