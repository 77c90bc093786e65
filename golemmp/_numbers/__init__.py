"""The kinds of number, each behind one `Arithmetic`, so that a formula is written once.

In: any number that a user gives. Out: its exact value, and arrays of it in a back end.
"""
