"""A run in the browser. The server only reads the journal; a run that it starts is a process of its own."""
