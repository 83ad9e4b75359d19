"""The search among the integers and choices near the record."""
