"""What happened to a batch that departs from its forecast: suspects, change points and words."""
