"""Tables and run folders."""
