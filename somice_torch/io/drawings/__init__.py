"""Polygons and lines, from the files that people draw them in."""
