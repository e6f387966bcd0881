"""Choosing sensor positions."""
