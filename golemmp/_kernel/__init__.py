"""Runs formulas over many points in vector registers, in sums of one to six doubles.

A formula is traced once into a tape of instructions. One kernel, compiled by numba, runs any tape.
It knows nothing of integrals.
"""
