"""Chooses the routes and the precision, and runs the plan until the digits hold.

In: a `Frame`, a `Request` and the `Settings`. Out: coefficients with their errors.
"""
