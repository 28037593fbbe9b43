"""Preprocessing: edge operators, band compression, smoothing and line filters."""
