"""The plain test's suspects, from its table of effects."""
