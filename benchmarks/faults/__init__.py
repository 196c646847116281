"""Measures the checks of input: on real studies with a planted fault, and on sound ones."""
