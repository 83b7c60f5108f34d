"""Graph and geometry kernels that run on the CPU, in numba, whatever the back end."""
