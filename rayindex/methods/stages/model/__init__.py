"""The stage that models every output, and tries where the models promise most."""
