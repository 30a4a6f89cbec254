"""Arrays in, numbers out. Private: nothing here is part of the public interface."""
