"""What is given: the site and its zones, the fleet, and the coordinate frames."""
