"""Unordered and ordered characters."""
