"""The recursion, run on symbols. It sees no number of any point.

In: a `Pattern` and a `Request`. Out: a `Program` of sums, and the masters that it starts from.
"""
