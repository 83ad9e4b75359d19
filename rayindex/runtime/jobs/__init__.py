"""Makes each trial a job in a cluster's queue."""
