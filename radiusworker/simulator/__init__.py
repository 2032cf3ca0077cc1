"""A gateway with visitors, played over real UDP against a running worker."""
