"""Compiling and running the Python that layers contain."""
