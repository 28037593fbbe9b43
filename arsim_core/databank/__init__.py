"""The map as a planar graph, its queries and its masks."""
