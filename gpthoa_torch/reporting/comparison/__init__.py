"""Algorithms compared with each other and with the results that the paper prints."""
