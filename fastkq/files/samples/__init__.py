"""Tables of samples. Their header holds names, which are kept, and not codes for the axes.

A `sample` is one `chain` or several. `roles` sorts their columns, and knows those of `samplers`.
"""
