"""Reads and writes problem files."""
