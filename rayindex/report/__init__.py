"""What people look at: the monitor, tables and plots."""
