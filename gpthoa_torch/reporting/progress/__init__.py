"""What a job shows while it runs: the console and TensorBoard."""
