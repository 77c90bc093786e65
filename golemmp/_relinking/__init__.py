"""Writes the C and Fortran that programs link to, and serves them the tapes that they run."""
