"""A program for `golemmp audit`: it serves the textbook B0 of naive_bubble.py."""

import math
import sys

from naive_bubble import naive_b0

for line in sys.stdin:
    legs, metrics, count, *numbers = map(float, line.split())
    if (legs, metrics, count) != (2, 0, 0):
        print("= skip", flush=True)
        continue
    mu2, p2, m1, width1, m2, width2 = numbers
    if width1 or width2 or not (m1 and m2):
        print("= skip", flush=True)
        continue
    finite = naive_b0(p2, m1, m2) + math.log(mu2)
    print("= 0 0 1 0", finite.real, finite.imag, flush=True)
