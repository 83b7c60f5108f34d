"""Results as tables, statistics, figures, TensorBoard events and an HTML report."""
