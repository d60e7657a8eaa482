"""C kernels and their binding."""
