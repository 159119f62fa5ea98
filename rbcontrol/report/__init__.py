"""Results as plots, tables and one HTML page. Nothing here computes a result."""
