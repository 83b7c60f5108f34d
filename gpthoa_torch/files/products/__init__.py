"""Turns a user's price list into products."""
