"""Points and rules on a `Shape`."""
