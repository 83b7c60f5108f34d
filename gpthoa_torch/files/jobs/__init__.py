"""The files in which a job is stored, and the migration of those from earlier releases."""
