"""Compiled building blocks: plain arrays in, plain arrays out."""
