"""Algorithms compared with each other and with the figures that the paper prints."""
