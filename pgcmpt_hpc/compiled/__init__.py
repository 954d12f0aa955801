"""The inner loops that are written in C, and the shared library that is made of them on first use."""
