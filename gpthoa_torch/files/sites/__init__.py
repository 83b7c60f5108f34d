"""Turns the features in a user's file into a site: its outline, zones, walls and points."""
