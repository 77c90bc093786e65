! golem95's small modules: kinds, constants, packed sets and the Minkowski product.

module precision_golem
  use, intrinsic :: iso_c_binding, only: c_double
  implicit none
  private
  integer, parameter, public :: ki = c_double, ki_avh = ki, ki_lt = ki
end module precision_golem

module constante
  use precision_golem, only: ki
  implicit none
  private :: ki
  real(ki), parameter :: pi = 4*atan(1.0_ki), gammae = 0.57721566490153286061_ki
  real(ki), parameter :: pi3 = pi**2/3, pi6 = pi**2/6, pi12 = pi**2/12
  real(ki), parameter :: zero = 0, un = 1
  complex(ki), parameter :: czero = (0, 0), cun = (1, 0), i_ = (0, 1)
  ! The empty set, packed and as an array.
  integer, parameter :: b_null = 0, s_null(0) = 0, nullarray(0) = 0
end module constante

! A packed set is an integer whose bit j stands for the label j.
module array
  implicit none
contains

  pure integer function packb(set)
    integer, intent(in) :: set(:)
    packb = iany(ibset(0, set))
  end function packb

  ! The first `dim` labels, filled up with -1.
  pure function unpackb(bits, dim) result(labels)
    integer, intent(in) :: bits, dim
    integer :: labels(dim), rest, n
    labels = -1
    rest = bits
    do n = 1, min(dim, popcnt(bits))
      labels(n) = trailz(rest)
      rest = ibclr(rest, labels(n))
    end do
  end function unpackb

  ! The set with the larger number, without the labels of the other.
  pure integer function pminus(bits1, bits2)
    integer, intent(in) :: bits1, bits2
    pminus = iand(max(bits1, bits2), not(min(bits1, bits2)))
  end function pminus

  pure integer function punion(bits1, bits2)
    integer, intent(in) :: bits1, bits2
    punion = ior(bits1, bits2)
  end function punion

  pure integer function countb(bits)
    integer, intent(in) :: bits
    countb = popcnt(bits)
  end function countb

  ! The place of the label i in the set, from 1; -1 if it is not there.
  elemental integer function locateb(i, bits)
    integer, intent(in) :: i, bits
    locateb = -1
    if (i < 0 .or. i >= bit_size(bits)) return
    if (btest(bits, i)) locateb = popcnt(ibits(bits, 0, i)) + 1
  end function locateb

end module array

module spinor
  use precision_golem, only: ki
  implicit none
  private :: ki
contains

  ! The energy comes first, and the metric is (+,-,-,-).
  pure real(ki) function scalar(p1, p2)
    real(ki), intent(in) :: p1(4), p2(4)
    scalar = p1(1)*p2(1) - p1(2)*p2(2) - p1(3)*p2(3) - p1(4)*p2(4)
  end function scalar

end module spinor
