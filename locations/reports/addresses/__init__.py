"""Who had an address at some time."""
