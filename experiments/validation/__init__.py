"""Exact solutions and laboratory records to measure any shallow-water solver against."""
