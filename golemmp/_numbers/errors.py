"""The errors and warnings that golemmp raises."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Sequence


class GolemError(Exception):
    """Base class of every error that golemmp raises."""

    __module__ = "golemmp"


class InputError(GolemError, ValueError):
    """The input is malformed, past a stated limit, or asks for something that is not defined."""

    __module__ = "golemmp"


class SingularKinematics(GolemError):
    """The quantity is infinite at this point, in a way that no pole in ε describes."""

    __module__ = "golemmp"


class PrecisionError(GolemError):
    """The asked accuracy is out of reach."""

    __module__ = "golemmp"


class OnShellWarning(UserWarning):
    """A rounded invariant is very near a value at which IR poles appear, but was left as given."""

    __module__ = "golemmp"


class OffsetsWarning(OnShellWarning):
    """The offsets given to `from_momenta` look like external momenta, whose shells they miss."""

    __module__ = "golemmp"


class FailedPointsWarning(UserWarning):
    """Some points of a batch have no value. The result's `failures` says which, and why."""

    __module__ = "golemmp"


class ConventionWarning(UserWarning):
    """Series are combined that leave out different factors, as their `convention` says."""

    __module__ = "golemmp"


class Refusal(Exception):
    """An error about some propagators, raised where the user's labels for them are not known."""

    def __init__(self, kind: type[GolemError], template: str, positions: Sequence[int]) -> None:
        super().__init__(kind, template, positions)
        self.kind, self.template, self.positions = kind, template, positions

    def labelled(self, labels: Sequence[int]) -> GolemError:
        names = ", ".join(str(labels[position - 1]) for position in self.positions)
        return self.kind(self.template.format(names))


def warn(warning: Warning) -> None:
    """Points at the user's own line, as Python shows a warning only once for each line."""
    frame, level = sys._getframe(), 1
    libraries = ("golemmp", "numpy", "pandas")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in libraries:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
