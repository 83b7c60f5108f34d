"""The version of the package. Each release raises it, here and in CHANGELOG.md and CITATION.cff."""

VERSION = "0.4.0"
