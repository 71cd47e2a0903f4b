"""The kernels that code many keys of one type."""
