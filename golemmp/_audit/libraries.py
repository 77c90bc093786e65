"""The library under test: a program that speaks the protocol, or a Python function."""

from __future__ import annotations

import math
import os
import re
import selectors
import signal
import subprocess
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from .._numbers.errors import InputError
from .._numbers.limits import shown
from .point import Point

Series = tuple[complex, ...]  # the double pole, the single pole and the finite part
NO_VALUE: Series = (complex(math.nan),) * 3
TIMEOUT = 10  # seconds

_LONGEST_MESSAGE = 2000  # characters
_LONGEST_LINE = 2**16
_GLANCE = 0.05  # seconds between looks at whether the program still runs
_GRACE = 0.2  # seconds by which a program may be slower than its own pace suggests
# Fortran writes D or Q for E, and leaves the letter out before an exponent of three digits.
_REAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3,4}))?")
_NOT_FINITE = re.compile(r"[+-]?(?:nan\w*(?:\(\w*\))?|inf|infinity)|[-+.\de]*\*[-+.\de*]*")


class Answer(NamedTuple):
    outcome: str  # "answered", "skipped", "garbled", "died" or "hung"
    value: Series = NO_VALUE
    message: str = ""

    @property
    def is_value(self) -> bool:
        return self.outcome == "answered"


class Function:
    """function(point) gives the three coefficients. Its warnings are its messages."""

    hint = "The function must return the double pole, the single pole and the finite part."
    timeout = math.inf

    def __init__(self, function: Callable[[Point], Any]) -> None:
        if not callable(function):
            raise InputError(f"the library must be a function of a point, not {shown(function)}")
        self._function = function

    def ask(self, point: Point, is_patient: bool = False) -> Answer:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = self._function(point)
            except NotImplementedError:
                result = None
            except (Exception, SystemExit) as error:
                return Answer("died", message=f"{type(error).__name__}: {error}")
        if result is None:
            return Answer("skipped")
        try:
            return Answer("answered", as_series(result), "\n".join(str(w.message) for w in caught))
        except InputError as error:
            return Answer("garbled", message=str(error))

    def stop(self) -> None:
        """A function has no process to end."""


def as_series(result: Any) -> Series:
    with suppress(TypeError, ValueError):
        double, single, finite = getattr(result, "coefficients", result)
        return complex(double), complex(single), complex(finite)
    raise InputError(f"expected the two poles and the finite part, not {shown(result)}")


class Program:
    """A process that is started when it is first needed, and again after it died or hung."""

    hint = (
        "For each line that it reads, the program must write = and six numbers, or = skip, "
        "and flush its output. A slow one needs a longer --timeout."
    )

    def __init__(self, command: Sequence[str], timeout: float = TIMEOUT) -> None:
        self._command, self.timeout = command, timeout
        self._process: Any = None
        self._has_hung = False
        self._slowest: dict[bool, float] = {}  # of first answers of a process, and of later ones

    def ask(self, point: Point, is_patient: bool = False) -> Answer:
        """A patient question always gets the whole timeout."""
        is_first = self._process is None
        if is_first:
            self._start()
        began, usual = time.monotonic(), _GRACE + 5 * self._slowest.get(is_first, 0)
        # After one hang the program has a fault, so further ones need not cost the whole timeout.
        is_hurried = self._has_hung and is_first in self._slowest and not is_patient
        patience = min(self.timeout, usual) if is_hurried else self.timeout
        with suppress(BrokenPipeError, BlockingIOError):  # it then shows as dead, or as hung
            os.write(self._process.stdin.fileno(), f"{point.line}\n".encode())
        answer = self._listen(began + patience, usual)
        if answer.outcome in ("died", "hung", "garbled"):
            self._has_hung |= answer.outcome == "hung"
            self.stop()  # a late answer would be taken for that of the next point
        else:
            self._slowest[is_first] = max(self._slowest.get(is_first, 0), time.monotonic() - began)
        return answer

    def _start(self) -> None:
        pipe = subprocess.PIPE
        try:  # in a session of its own, its children can be ended with it
            self._process = subprocess.Popen(
                self._command, 0, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
            )
        except OSError as error:
            raise InputError(f"cannot start {self._command[0]}: {error.strerror}") from None
        os.set_blocking(self._process.stdin.fileno(), False)

    def _listen(self, deadline: float, usual: float) -> Answer:
        """Reads until the answer has come, with all that was written before it.

        A garbled answer is a message if a good one follows within the `usual` seconds.
        """
        process, answer, message, unfinished = self._process, None, "", b""
        silence = "hung"  # the outcome if no answer comes
        with selectors.DefaultSelector() as streams:
            streams.register(process.stdout, selectors.EVENT_READ)
            streams.register(process.stderr, selectors.EVENT_READ)
            while time.monotonic() < deadline:
                is_over = answer is not None or process.poll() is not None
                ready = streams.select(0 if is_over else _GLANCE if streams.get_map() else 1e-3)
                if is_over and not ready:
                    break
                for key, _ in ready:
                    if not (data := os.read(key.fd, _LONGEST_LINE)):
                        streams.unregister(key.fileobj)
                    if key.fileobj is process.stderr:
                        message += data.decode(errors="replace")
                        continue
                    *lines, unfinished = (unfinished + (data or b"\n")).split(b"\n")
                    for line in (each.decode(errors="replace") for each in lines):
                        read = None if answer else read_answer(line)
                        if read and read.outcome == "garbled":
                            silence, deadline = "garbled", min(deadline, time.monotonic() + usual)
                        elif read:
                            answer = read
                            continue
                        message += line + "\n"
                message, unfinished = message[-_LONGEST_LINE:], unfinished[-_LONGEST_LINE:]
        if answer is None:
            status = process.poll()
            answer = Answer(silence) if status is None else Answer("died", message=_ending(status))
        lines_of_text = f"{message}{unfinished.decode(errors='replace')}\n{answer.message}"
        kept = "\n".join(filter(None, map(str.strip, lines_of_text.splitlines())))
        return answer._replace(message=kept[-_LONGEST_MESSAGE:])

    def stop(self) -> None:
        """Ends the program and its children. The next question goes to a fresh process."""
        if process := self._process:
            with process, suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)
            self._process = None


def _ending(status: int) -> str:
    return f"({signal.strsignal(-status)})" if status < 0 else f"(exit status {status})"


def read_answer(line: str) -> Answer | None:
    """None for a line that is a message, such as the ===== of a banner."""
    before, equals, rest = line.lower().partition("=")
    words = rest.replace(",", " ").split()
    if before.strip() or not equals or not words:
        return None
    if words[0] == "skip":
        return Answer("skipped")
    numbers = []
    for word in words:
        if real := _REAL.fullmatch(word):
            numbers.append(float(f"{real[1]}e{real[2] or real[3] or 0}"))
        elif _NOT_FINITE.fullmatch(word):
            numbers.append(math.nan)
        else:
            return None
    if len(numbers) == 6:
        return Answer("answered", tuple(map(complex, numbers[::2], numbers[1::2])))
    # Fields of asterisks run into each other.
    return Answer("answered") if "*" in rest else Answer("garbled")
