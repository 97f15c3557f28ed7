"""What every compiled module stands on: BLAS, threads, the CPU path and memory."""
