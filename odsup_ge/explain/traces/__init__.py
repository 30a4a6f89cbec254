"""The few hundred numbers from which a result is drawn."""
