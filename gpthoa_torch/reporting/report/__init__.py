"""The blocks that a report is made of, and how they become HTML, LaTeX and figure files."""
