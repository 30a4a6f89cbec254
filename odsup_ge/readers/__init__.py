"""What is in the file? Formats, locations and SQL rows, to frames."""
