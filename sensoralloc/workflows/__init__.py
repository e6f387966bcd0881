"""Whole jobs, from users' files to written results."""
