"""The readers of earlier stored formats, so that a stored job resumes on the data it began with.

The present readers understand more, and so take some files differently. Every difference is here,
as a subclass that overrides the steps concerned. A change to what an accepted file means needs an
override here too.
"""
