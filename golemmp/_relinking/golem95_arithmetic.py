"""golem95's module form_factor_type: a/ε² + b/ε + c, and its arithmetic."""

from __future__ import annotations

from collections.abc import Iterator

_SERIES, _EPSILON = "type(form_factor)", "type(epsilon_type)"
_NUMBERS = ("complex(ki)", "real(ki)", "integer")

# The operator, the types of x and y, and the result.
_OPERATIONS = [
    ("+", (_SERIES,), "form_factor(x%a, x%b, x%c)"),
    ("-", (_SERIES,), "form_factor(-x%a, -x%b, -x%c)"),
    ("+", (_SERIES, _SERIES), "form_factor(x%a + y%a, x%b + y%b, x%c + y%c)"),
    ("-", (_SERIES, _SERIES), "form_factor(x%a - y%a, x%b - y%b, x%c - y%c)"),
    ("*", (_SERIES, _EPSILON), "form_factor(term(x, y, -2), term(x, y, -1), term(x, y, 0))"),
    ("*", (_EPSILON, _SERIES), "form_factor(term(y, x, -2), term(y, x, -1), term(y, x, 0))"),
    ("*", (_EPSILON, _EPSILON), "epsilon_type(x%coefficient*y%coefficient, x%power + y%power)"),
    ("**", (_EPSILON, "integer"), "epsilon_type(x%coefficient**y, x%power*y)"),
    *(
        operation
        for number in _NUMBERS
        for operation in (
            ("+", (_SERIES, number), "form_factor(x%a, x%b, x%c + y)"),
            ("+", (number, _SERIES), "form_factor(y%a, y%b, x + y%c)"),
            ("-", (_SERIES, number), "form_factor(x%a, x%b, x%c - y)"),
            ("-", (number, _SERIES), "form_factor(-y%a, -y%b, x - y%c)"),
            ("*", (_SERIES, number), "form_factor(x%a*y, x%b*y, x%c*y)"),
            ("*", (number, _SERIES), "form_factor(x*y%a, x*y%b, x*y%c)"),
            ("/", (_SERIES, number), "form_factor(x%a/y, x%b/y, x%c/y)"),
            ("*", (_EPSILON, number), "epsilon_type(x%coefficient*y, x%power)"),
            ("*", (number, _EPSILON), "epsilon_type(x*y%coefficient, y%power)"),
        )
    ),
]

# The type of x, and the coefficients that it assigns.
_ASSIGNMENTS = [
    *((number, "czero, czero, x") for number in _NUMBERS),
    ("complex(ki), dimension(3)", "x(1), x(2), x(3)"),
    ("real(ki), dimension(6)", "x(1) + i_*x(2), x(3) + i_*x(4), x(5) + i_*x(6)"),
]

_MODULE = """\
module form_factor_type
  use precision_golem, only: ki
  use constante
  use golemmp_point, only: nan
  implicit none
  private :: ki, nan, term

  ! a/eps**2 + b/eps + c
  type form_factor
    complex(ki) :: a, b, c
  end type form_factor

  ! coefficient*eps**power
  type epsilon_type
    complex(ki) :: coefficient
    integer :: power
  end type epsilon_type
  type(epsilon_type), parameter :: eps = epsilon_type(cun, 1)
{interfaces}
contains

  ! The coefficient of eps**order in the product. A negative power would need terms beyond c.
  elemental complex(ki) function term(series, factor, order)
    type(form_factor), intent(in) :: series
    type(epsilon_type), intent(in) :: factor
    integer, intent(in) :: order
    complex(ki) :: terms(-3:1)
    terms = [czero, series%a, series%b, series%c, nan]
    term = factor%coefficient*terms(max(-3, min(order - factor%power, 1)))
  end function term
{procedures}
end module form_factor_type
"""

_INTERFACE = """
  private :: {name}
  interface {generic}
    module procedure {name}
  end interface
"""

_OPERATION = """
  elemental type({kind}) function {name}({arguments})
{declarations}
    {name} = {result}
  end function {name}
"""

_ASSIGNMENT = """
  pure subroutine {name}(series, x)
    type(form_factor), intent(out) :: series
    {kind}, intent(in) :: x
    series = form_factor({coefficients})
  end subroutine {name}
"""


def form_factor_type() -> str:
    """The module's source."""
    procedures = list(_procedures())
    return _MODULE.format(
        interfaces="".join(
            _INTERFACE.format(generic=generic, name=name) for generic, name, _ in procedures
        ),
        procedures="".join(text for _, _, text in procedures),
    )


def _procedures() -> Iterator[tuple[str, str, str]]:
    """The generic name, the own name and the text of each."""
    for number, (operator, types, result) in enumerate(_OPERATIONS, 1):
        name, arguments = f"operation_{number}", dict(zip("xy", types, strict=False))
        text = _OPERATION.format(
            kind=result.partition("(")[0],
            name=name,
            arguments=", ".join(arguments),
            declarations="\n".join(
                f"    {kind}, intent(in) :: {argument}" for argument, kind in arguments.items()
            ),
            result=result,
        )
        yield f"operator({operator})", name, text
    for number, (kind, coefficients) in enumerate(_ASSIGNMENTS, 1):
        name = f"assignment_{number}"
        text = _ASSIGNMENT.format(name=name, kind=kind, coefficients=coefficients)
        yield "assignment(=)", name, text
