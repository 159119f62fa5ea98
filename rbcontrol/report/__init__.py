"""Results as plots, tables and one HTML page. Nothing here computes a result."""

from rbcontrol._libraries import load_matplotlib

load_matplotlib()
