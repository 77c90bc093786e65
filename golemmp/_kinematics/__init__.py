"""The user's kinematics, read, checked and put on shell.

In: S, invariants, offsets or an event. Out: one exact `Point`, or `FloatPoints` for many.
"""
