"""A program with a right B0 where the textbook formula is stable, and the fault that is asked for.

Usage: bubble_program.py FAULT [FILE]. It starts a child, and lists both processes in FILE.
"""

import cmath
import os
import subprocess
import sys
import time

if __name__ == "__main__":
    fault = sys.argv[1]
    if sys.argv[2:]:
        child = subprocess.Popen(["sleep", "100"])
        with open(sys.argv[2], "a") as processes:
            print(os.getpid(), child.pid, file=processes)
    print("=" * 30, f"\nBubbles 1.0, process {os.getpid()}", flush=True)

    for calls, line in enumerate(sys.stdin):
        _, _, _, mu2, p2, m1, width1, m2, width2 = map(float, line.split())
        if width1 or width2 or min(abs(p2), m1, m2) <= max(abs(p2), m1, m2) / 200:
            print("= skip", flush=True)
            continue
        b = p2 + m1 - m2
        root = cmath.sqrt(b * b - 4 * p2 * m1 + 1e-100j * p2)
        roots = (b + root) / (2 * p2), (b - root) / (2 * p2)
        value = 2 - cmath.log(m1 / mu2) + sum((x - 1) * cmath.log(1 - 1 / x) for x in roots)
        is_rare = p2 < 0 and m1 == m2
        if is_rare and fault == "dies":
            sys.exit("cannot do this one")
        if is_rare and fault in ("hangs", "stalls"):
            if fault == "stalls":
                os.kill(os.getppid(), 2)  # as if the user had pressed Ctrl-C
            time.sleep(100)
        if fault == "dawdles":  # it hangs at the rare points, and is slow at simpler ones
            time.sleep(0 if not is_rare else 100 if p2 != -1 else 0.7)
        if fault == "mumbles" and is_rare:
            print("= 1.5", flush=True)
            time.sleep(0.01)
        if (is_rare and fault in ("wrong", "warns")) or (fault == "tires" and calls > 20):
            value += 1
        if fault == "warns" and p2 < 0:
            print("spacelike", file=sys.stderr, flush=True)
        print("= 0 0 1.0D+00 0", value.real, value.imag, flush=True)
