"""What every layer shares: the errors, the stated limits, and sets of propagators as bit masks.

In: a user's argument. Out: the checked value, or an error that names the cause.
"""
