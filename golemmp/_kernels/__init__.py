"""Runs formulas over many points in vector registers, in doubles or double-doubles.

A formula is traced once into a tape of instructions. One kernel, compiled by numba, runs any tape.

In: a formula that takes an `Arithmetic`, and arrays of its arguments. Out: arrays of its results.
"""
