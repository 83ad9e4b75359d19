"""Peers as Ray actors."""
