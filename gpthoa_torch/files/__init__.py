"""Reads users' sites and sensor tables, and writes plans and stored jobs."""
