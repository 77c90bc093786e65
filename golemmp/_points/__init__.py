"""The user's kinematics, read, checked and put on shell.

In: numbers, momenta or an `Event`. Out: `Points`, each of which can be had exactly or in doubles.
"""
