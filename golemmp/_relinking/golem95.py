"""The sources of libgolem.a: golem95's Fortran modules, with golemmp's values."""

from __future__ import annotations

from itertools import pairwise
from string import ascii_lowercase

from .._api.function_names import GolemName, golem_name
from .golem95_arithmetic import form_factor_type
from .packaged import packaged

_RANKS_ABOVE_LEGS = 10  # as far as golem95 goes; five and six legs end sooner

# Each file uses only the modules of those before it.
_FILES = (
    "basics",
    "parametre",
    "golemmp_point",
    "form_factor_type",
    "golemmp_inverse",
    "matrice_s",
    "golemmp_tables",
    "form_factors",
)

_MAKEFILE = """\
# Link a program with: gfortran -I<this folder> program.f90 -L<this folder> -lgolem
# Modules can be read only by the compiler that wrote them, so set FC to your program's.
ifeq ($(origin FC),default)
FC = gfortran
endif
FFLAGS ?= -O2

all: libgolem.a
include core.mk

OBJECTS = {objects}

libgolem.a: $(OBJECTS) $(CORE_OBJECTS)
\trm -f $@
\t$(AR) rcs $@ $^

$(OBJECTS): %.o: %.f90
\t$(FC) $(FFLAGS) -fPIC -c $< -o $@

{order}

clean:
\trm -f libgolem.a $(OBJECTS) $(CORE_OBJECTS) *.mod

.PHONY: all clean
"""

_MODULE = """\
module {module}
  use form_factor_type, only: form_factor
  use golemmp_point, only: packed
  use golemmp_tables, only: form_factor_of
  implicit none
  private
{interfaces}
contains
{functions}
end module {module}
"""

# The pinched set may be packed, or an array.
_INTERFACE = """
  public :: {name}
  interface {name}
    module procedure {name}_b, {name}_s
  end interface
"""

_FUNCTIONS = """
  type(form_factor) function {name}_b({labels}b_pin)
    integer, intent(in) :: {labels}b_pin
    {name}_b = form_factor_of('{name}', {legs}, {metrics}, [integer :: {listed}], b_pin)
  end function {name}_b

  type(form_factor) function {name}_s({labels}set)
    integer, intent(in) :: {labels}set(:)
    {name}_s = {name}_b({labels}packed(set))
  end function {name}_s
"""


def sources() -> dict[str, str]:
    """The text of each file, by its name."""
    generated = {
        "form_factor_type": form_factor_type(),
        "form_factors": "\n".join(_module(*item) for item in _names_by_module().items()),
    }
    texts = {
        f"{name}.f90": generated.get(name) or packaged(f"golem95/{name}.f90") for name in _FILES
    }
    makefile = _MAKEFILE.format(
        objects=" ".join(f"{name}.o" for name in _FILES),
        order="\n".join(f"{later}.o: {earlier}.o" for earlier, later in pairwise(_FILES)),
    )
    return texts | {"Makefile": makefile}


def _names_by_module() -> dict[str, dict[str, GolemName]]:
    """Exactly golem95's names, as one more could clash with a variable of a program."""
    modules: dict[str, dict[str, GolemName]] = {}
    for legs in range(1, 7):
        for rank in range(legs + _RANKS_ABOVE_LEGS + 1):
            module = f"form_factor_{legs}p" if rank <= legs else "form_factor_higher_ranks"
            for letter in ascii_lowercase[: rank // 2 + 1]:
                name = f"{letter}{legs}{rank}"
                if name != "a11" and (found := golem_name(name)):
                    modules.setdefault(module, {})[name] = found
    return modules


def _module(module: str, names: dict[str, GolemName]) -> str:
    return _MODULE.format(
        module=module,
        interfaces="".join(_INTERFACE.format(name=name) for name in names),
        functions="".join(_functions(*item) for item in names.items()),
    )


def _functions(name: str, found: GolemName) -> str:
    labels = [f"l{n + 1}" for n in range(found.label_count)]
    return _FUNCTIONS.format(
        name=name,
        legs=found.legs,
        metrics=found.metrics,
        labels="".join(f"{label}, " for label in labels),
        listed=", ".join(labels),
    )
