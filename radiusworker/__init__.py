"""The wire: RADIUS packets in, answers and Disconnects out. It imports `locations`, never the reverse."""
