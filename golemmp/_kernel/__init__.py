"""Runs formulas over many points in vector registers, in sums of one to six doubles.

A formula is traced once into a *tape* of instructions. One kernel, compiled by numba, runs any
tape, on one point or on 16 side by side in the *lanes* of its registers. A tape does not know the
number of *limbs*, the doubles whose sum is one number, so it serves every precision. The kernel
knows nothing of integrals.

Read `tracing` and `tape` first, which record a formula. `assembler` turns the tape into code, and
`routine` runs that code by means of the driver in `machine` and the `interpreter`.
"""
