"""How often the tests and intervals of `compare` and `regress` err, for each design."""
