"""The files in which programs write a persistence diagram."""
