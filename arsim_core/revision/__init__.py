"""Revision of a map from an image."""
