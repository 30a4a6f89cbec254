"""The rows of one label, such as one shop or one app version, that account for a fault."""
