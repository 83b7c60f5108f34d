"""What to buy and where to fit it: choose among candidates, then slide by the exact area."""
