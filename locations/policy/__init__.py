"""The policy as pure functions: no Django, socket or clock. `decide.decide` is the entry point."""
