"""The methods and the peer. Nothing here reads a clock, a file or a socket."""
