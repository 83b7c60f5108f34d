"""Users' sites and sensor tables in; plans and stored results out."""
