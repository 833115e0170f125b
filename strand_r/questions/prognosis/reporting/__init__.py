"""A prognosis for a reader: its words, tables, plots and sections."""
