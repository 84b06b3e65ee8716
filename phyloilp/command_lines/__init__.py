"""Command lines as values, for the command itself and for suites."""
