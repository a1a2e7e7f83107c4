"""Checks and generators for the repository; not part of the package."""
