"""One-loop Feynman integrals and tensor form factors at any precision.

>>> import golemmp as gm
>>> triangle = gm.Loop.from_invariants(p2=[0, 0, 1], m2=[2, 0, 0], digits=20)
>>> print(triangle.scalar().digits)
20
"""

from ._batch import Batch
from ._errors import (
    FailedPointsWarning,
    GolemError,
    InputError,
    OnShellWarning,
    PrecisionError,
    SingularKinematics,
)
from ._laurent import Laurent
from ._loop import Loop
from ._snapping import Snap
from ._tensor import Tensor

__version__ = "1.0.0"

__all__ = [
    "Batch",
    "FailedPointsWarning",
    "GolemError",
    "InputError",
    "Laurent",
    "Loop",
    "OnShellWarning",
    "PrecisionError",
    "SingularKinematics",
    "Snap",
    "Tensor",
]
