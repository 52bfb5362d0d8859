"""What kernels share: the compiler's plumbing, vectors, random numbers and couplings."""
