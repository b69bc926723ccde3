"""Fuzzing of our own parsers."""
