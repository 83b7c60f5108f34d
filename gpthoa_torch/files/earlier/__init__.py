"""The readers of earlier stored formats, so that a stored job resumes on the data it began with.

The present readers understand more, and so take some files differently. Every difference is here,
as a subclass that overrides the steps concerned. Since format 4 a job stores its task, and reads no
file again.
"""
