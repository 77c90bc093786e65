"""The user's kinematics, read, checked and put on shell.

In: numbers, momenta or an `Event`. Out: `Points`, each of which can be had exactly or in doubles.
Start with `reading.py`, which has the steps. `shell_filter.py` lets most points skip the slow ones,
and `mass_guesses.py` has every rule that guesses at what a rounded number was meant to be.
"""
