"""One-loop Feynman integrals and tensor form factors at any precision.

>>> import golemmp as gm
>>> triangle = gm.Loop.from_invariants(p2=[0, 0, 1], m2=[2, 0, 0], digits=20)
>>> print(triangle.scalar().digits)
20
"""

from . import _release_1, golem95, looptools, pycollier
from ._api.batch import Batch
from ._api.loop import Loop
from ._api.rescue import rescue
from ._api.singularities import Singularity
from ._numbers.errors import (
    ConventionWarning,
    FailedPointsWarning,
    GolemError,
    InputError,
    OffsetsWarning,
    OnShellWarning,
    PrecisionError,
    SingularKinematics,
)
from ._points.event import Event
from ._points.snapping import Snap
from ._series.laurent import Laurent, eps
from ._series.tensor import Tensor

__version__ = "1.4.0"

__all__ = [
    "Batch",
    "ConventionWarning",
    "Event",
    "FailedPointsWarning",
    "GolemError",
    "InputError",
    "Laurent",
    "Loop",
    "OffsetsWarning",
    "OnShellWarning",
    "PrecisionError",
    "SingularKinematics",
    "Singularity",
    "Snap",
    "Tensor",
    "eps",
    "golem95",
    "looptools",
    "pycollier",
    "rescue",
]

_release_1.install()
