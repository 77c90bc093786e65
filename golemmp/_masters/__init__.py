"""The integrals at which the recursion ends.

In: the keys of some masters, and the minors of some points. Out: values with their bounds.
"""
