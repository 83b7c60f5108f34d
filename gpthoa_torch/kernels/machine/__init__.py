"""The hardware that kernels run on: devices, threads and forked processes."""
