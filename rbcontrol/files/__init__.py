"""Reading what people save: text, numbers, units, tables, matrices and records."""
