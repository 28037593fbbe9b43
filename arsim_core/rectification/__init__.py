"""Resampling by anchor grid."""
