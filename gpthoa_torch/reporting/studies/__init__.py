"""What the report of each kind of job holds."""
