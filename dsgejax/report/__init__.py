"""Tables, plots, the report page and run folders."""
