"""Readers and writers. Each file format has one module."""
