"""The minors of S, and which of them vanish.

In: points. Out: a `Frame`, which holds the `Pattern` of zeros that they share, and their minors.
"""
