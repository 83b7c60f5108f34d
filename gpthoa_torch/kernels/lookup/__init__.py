"""Tables and constants that are worked out once, and that all the back ends share."""
