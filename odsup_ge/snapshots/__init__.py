"""How do two tables differ? A batch and a reference or a previous version, to deviations."""
