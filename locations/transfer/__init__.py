"""Tables in and out: the old SQL tables' exports, and our own."""
