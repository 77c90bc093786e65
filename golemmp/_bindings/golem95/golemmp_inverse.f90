! Sums of entries of the inverse of S. They cancel near a zero Gram determinant, so the inverse
! is found in quadruple precision, and kept for each pinch.
module golemmp_inverse
  use, intrinsic :: iso_c_binding, only: c_int64_t
  use precision_golem, only: ki
  use array, only: locateb, unpackb
  use golemmp_point
  implicit none
  private
  public :: inverse_sum

  integer, parameter :: quad = selected_real_kind(30)
  real(quad), parameter :: worst_condition = 1e20_quad  ! this leaves over ten digits

  type inverse
    integer(c_int64_t) :: point_number = 0
    logical :: exists = .false.
    complex(quad) :: entries(max_legs, max_legs) = 0  ! with 0 in the pinched rows and columns
  end type inverse

  type(inverse), save :: inverses(2**max_legs - 1)

contains

  ! With two labels this is an entry, with one the sum of a row, and with none the sum of all.
  complex(ki) function inverse_sum(name, labels, b_pin) result(total)
    character(len=*), intent(in) :: name
    integer, intent(in) :: labels(:), b_pin
    integer :: kept, first(2), last(2)
    total = nan
    kept = kept_rows(name, labels, b_pin)
    if (kept == 0) return
    first = 1
    last = max_legs
    first(:size(labels)) = locateb(labels, all_labels)
    last(:size(labels)) = first(:size(labels))
    associate (own => inverses(kept/2))
      if (own%point_number /= point_number) own = inverse_of(unpackb(kept, popcnt(kept)))
      if (own%exists) then
        total = cmplx(sum(own%entries(first(1):last(1), first(2):last(2))), kind=ki)
      else
        call fail(name, 'S has no inverse, or is too close to having none')
      end if
    end associate
  end function inverse_sum

  ! Gauss-Jordan elimination on (S | 1), with the largest pivot of each column.
  type(inverse) function inverse_of(rows) result(found)
    integer, intent(in) :: rows(:)
    complex(quad) :: matrix(size(rows), size(rows)), both(size(rows), 2*size(rows))
    integer :: n, i, j, pivot
    found%point_number = point_number
    n = size(rows)
    matrix = snapped(cmplx(s(rows, rows), kind=quad))
    both = 0
    both(:, :n) = matrix
    do i = 1, n
      both(i, n + i) = 1
    end do
    do j = 1, n
      pivot = j - 1 + maxloc(abs(both(j:, j)), 1)
      if (.not. abs(both(pivot, j)) > 0) return
      if (pivot /= j) both([j, pivot], :) = both([pivot, j], :)
      both(j, :) = both(j, :)/both(j, j)
      do i = 1, n
        if (i /= j) both(i, :) = both(i, :) - both(i, j)*both(j, :)
      end do
    end do
    found%entries(rows, rows) = both(:, n + 1:)
    found%exists = all(matmul(abs(both(:, n + 1:)), abs(matrix)) < worst_condition)
  end function inverse_of

  ! The matrix that the form factors see: an invariant S_ij + m_i^2 + m_j^2 within rounding of 0,
  ! or of a real m_i^2 or m_j^2, is put there. The rule is that of golemmp's _points/snapping.py.
  pure function snapped(given) result(matrix)
    complex(quad), intent(in) :: given(:, :)
    complex(quad) :: matrix(size(given, 1), size(given, 1)), m2(2)
    real(quad) :: p2, shells(3), noise
    integer :: i, j, nearest
    matrix = given
    do j = 2, size(given, 1)
      do i = 1, j - 1
        m2 = -[given(i, i), given(j, j)]/2
        p2 = real((given(i, j) + given(j, i))/2 + sum(m2))
        noise = 4*epsilon(1.0_ki)*(abs(given(i, j)) + sum(abs(m2)))
        shells = [0.0_quad, merge(0.0_quad, real(m2), abs(aimag(m2)) > 0)]
        nearest = minloc(abs(shells - p2), 1)
        if (abs(shells(nearest) - p2) <= noise) p2 = shells(nearest)
        ! A matrix that is wrong by more than rounding is inverted as it stands.
        if (all(abs([given(i, j), given(j, i)] - (p2 - sum(m2))) <= 2*noise)) then
          matrix(i, j) = p2 - sum(m2)
          matrix(j, i) = matrix(i, j)
        end if
      end do
    end do
  end function snapped

end module golemmp_inverse
