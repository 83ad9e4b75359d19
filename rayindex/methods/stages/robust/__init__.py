"""The stage that finds the design whose worst variant within the tolerances is best."""
