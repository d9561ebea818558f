"""The methods that place nodes, one to a file. Import them from `fastkq`."""
