"""How does it look? Text, plots, HTML and JUnit."""
