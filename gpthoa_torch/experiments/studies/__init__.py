"""The kinds of job: which cases each solves, and how it reports them."""
