"""Cases x algorithms x runs: solving them, and keeping what they give."""
