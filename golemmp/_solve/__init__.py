"""Runs plans at rising precision until the digits hold.

In: `Points`, a `Query` and the `Settings`. Out: a `Table`. Start reading at `solve.py`.
"""
