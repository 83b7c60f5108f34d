"""Proofs of what no plan can beat. `docs/method.md` gives the arguments that the code follows."""
