"""The files that users write: problem files and tables of earlier results."""
