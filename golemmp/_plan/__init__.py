"""The mathematics: the minors of S, the recursion, and the master integrals.

In: points and a `Request`. Out: groups of points that share a `Pattern`, and a `Plan` for each.
"""
