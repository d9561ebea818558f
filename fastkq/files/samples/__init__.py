"""Tables of samples. Their header holds names, which are kept, and not codes for the axes."""
