"""From evaluations to an integral with an error bar, and to the next nodes."""
