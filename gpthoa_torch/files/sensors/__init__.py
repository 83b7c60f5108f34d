"""Turns a user's table of sensors, or a layer of points, into a fleet."""
