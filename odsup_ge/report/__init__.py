"""Results as text, plots, HTML and JUnit. Private: nothing here is part of the public interface."""
