"""Looks for designs in which the tests give too many false findings, by drawing designs at random."""
