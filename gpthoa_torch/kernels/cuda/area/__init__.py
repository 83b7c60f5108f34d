"""The exact covered area and its gradient, in Triton."""
