"""Reads values out of what a program has printed or written."""
