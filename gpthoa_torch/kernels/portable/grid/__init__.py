"""Coverage, overlap and virtual forces on the grid, in torch."""
