"""What the kernels of both methods use."""
