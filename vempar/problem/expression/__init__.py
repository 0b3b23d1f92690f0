"""Expressions in x, y and z. The text is parsed into a graph of known operations, and never run as code."""
