"""The names, sets and state of golem95, LoopTools and pyCollier.

In: a call as those libraries spell it. Out: the `Loop` or `Batch`, and the query, that answer it.
"""
