"""What the compiled kernels are built from: decorators, lists and vector instructions."""
