"""The figures of a localisation."""
