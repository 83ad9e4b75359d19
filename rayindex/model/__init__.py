"""What a problem, a setting, a trial and a result are."""
