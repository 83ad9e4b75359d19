"""The protocol between peers, with no I/O and no clock."""
