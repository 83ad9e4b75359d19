"""The stage that searches on a cheaper level, and chooses what is worth a trial at the last."""
