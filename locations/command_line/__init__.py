"""What every command shares: its base class, and where its output goes."""
