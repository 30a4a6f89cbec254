"""Tables that are never held whole: how their columns are read, and the back end for files."""
