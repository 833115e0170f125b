"""The figures. matplotlib is imported when the first is drawn, never with these modules."""
