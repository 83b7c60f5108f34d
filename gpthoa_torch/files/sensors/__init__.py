"""From a user's table or layer of points to a fleet."""
