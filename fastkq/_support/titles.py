"""Titles that mark a column as weights. Match them with ``fullmatch``, in lower case."""

import re

WEIGHT_NAME = re.compile(r"(?:weights?|wts?|w|gewichte?|poids|pesos?)(?:\s*[(\[].*)?")
# The leading dot is that of R's package posterior.
LOG_WEIGHT_NAME = re.compile(
    r"\.?(?:log|ln)(?:[_. -]?(?:weights?|wts?|w)| ?\((?:weights?|wts?|w)\))"
)
