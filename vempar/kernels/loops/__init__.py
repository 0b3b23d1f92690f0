"""The source of the kernels. Only the compiler imports it."""
