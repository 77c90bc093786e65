! The matrix S as `preparesmatrix` found it, its labels, and what to do when a call fails.
module golemmp_point
  use, intrinsic :: iso_c_binding, only: c_char, c_int, c_int64_t, c_intptr_t, c_new_line, c_size_t
  use precision_golem, only: ki
  use array, only: locateb, packb
  use parametre, only: cut_s_abs, cut_s_over_m, not_enough_accuracy_par, rat_or_tot_par
  implicit none
  private
  public :: take_point, forget_point, packed, kept_rows, require_honoured, say, fail, halt, text

  integer, parameter, public :: max_legs = 6, highest_label = 30
  integer(c_int64_t), parameter :: nan_bits = int(z'7FF8000000000000', c_int64_t)
  complex(ki), parameter, public :: nan = transfer([nan_bits, nan_bits], (0.0_ki, 0.0_ki))

  complex(ki), protected, public :: s(max_legs, max_legs) = 0
  ! The packed set of its labels, or 0 if there is no point. The rows are theirs in rising order.
  integer, protected, public :: all_labels = 0
  ! This counts the points, so that what was kept for an earlier one is known to be stale.
  integer(c_int64_t), protected, public :: point_number = 0

  interface
    integer(c_intptr_t) function posix_write(descriptor, bytes, count) bind(c, name='write')
      import
      integer(c_int), value :: descriptor
      character(kind=c_char), intent(in) :: bytes(*)
      integer(c_size_t), value :: count
    end function posix_write
  end interface

contains

  subroutine take_point(matrix, labels)
    complex(ki), intent(in) :: matrix(:, :)
    integer, intent(in) :: labels(:)
    integer :: legs
    legs = size(matrix, 1)
    call require_honoured()
    all_labels = packed(labels)
    if (all_labels < 0 .or. size(labels) /= legs) &
      call halt('set_ref needs '//text(legs)//' different labels from 0 to '//text(highest_label))
    s = 0
    s(:legs, :legs) = matrix
    call drop_residues(legs)
    point_number = point_number + 1
  end subroutine take_point

  ! Next to a massless line, a leg on its shell has S_ij = 0. Programs that take it from momenta
  ! leave a residue there, and rely on golem95 to read |S_ij| <= 2.2e-16 as 0. So that small units
  ! lose nothing, it must here be as small beside the largest entry, and tiny beside a mass.
  subroutine drop_residues(legs)
    integer, intent(in) :: legs
    real(ki) :: sizes(legs, legs), cut, ends(2)
    integer :: i, j
    sizes = abs(s(:legs, :legs))
    cut = epsilon(cut)*min(1.0_ki, maxval(sizes))
    do j = 1, legs
      do i = 1, legs
        ends = [sizes(i, i), sizes(j, j)]
        if (sizes(i, j) > cut .or. minval(ends) > 0) cycle
        if (all(ends <= 0 .or. sizes(i, j) <= 1e-10_ki*ends)) s(i, j) = 0
      end do
    end do
  end subroutine drop_residues

  subroutine forget_point()
    all_labels = 0
  end subroutine forget_point

  ! The packed set, or -1 if a label is out of range or is there twice.
  pure integer function packed(set)
    integer, intent(in) :: set(:)
    packed = -1
    if (any(set < 0 .or. set > highest_label)) return
    if (popcnt(packb(set)) == size(set)) packed = packb(set)
  end function packed

  ! The rows of S that the pinch leaves, with bit i for row i. If the call makes no sense, this
  ! reports it as a failure of the function `name`, and gives 0.
  integer function kept_rows(name, labels, b_pin) result(kept)
    character(len=*), intent(in) :: name
    integer, intent(in) :: labels(:), b_pin
    integer :: rest
    kept = 0
    if (all_labels == 0) then
      call fail(name, 'call initgolem95, fill s_mat and call preparesmatrix first')
    else if (iand(b_pin, not(all_labels)) /= 0) then
      call fail(name, 'the pinched set must hold labels of set_ref, each at most once')
    else if (b_pin == all_labels) then
      call fail(name, 'the pinch leaves no propagator')
    else if (any(locateb(labels, all_labels) < 0)) then
      call fail(name, 'the label '//text(maxval(labels, locateb(labels, all_labels) < 0))// &
                ' is not in set_ref')
    else
      rest = all_labels - b_pin
      do while (rest /= 0)
        kept = ibset(kept, locateb(trailz(rest), all_labels))
        rest = ibclr(rest, trailz(rest))
      end do
    end if
  end function kept_rows

  subroutine require_honoured()
    if (.not. rat_or_tot_par%tot_selected) &
      call halt('rat_or_tot_par = '//rat_or_tot_par%image//' is not honoured: golemmp gives '// &
                'the whole integral, never its rational part alone')
    if (cut_s_abs > 10*epsilon(1.0_ki) .or. cut_s_over_m > 1000000*epsilon(1.0_ki)) &
      call halt('a wider cut_s_abs or cut_s_over_m is not honoured: golemmp moves an invariant '// &
                'only by its rounding, so put it on its shell in s_mat')
  end subroutine require_honoured

  ! One line on stderr. Fortran's own output is avoided, as the caller may be inside a `write`.
  subroutine say(line)
    character(len=*), intent(in) :: line
    character(len=*), parameter :: prefix = 'golemmp: '
    integer(c_intptr_t) :: written
    written = posix_write(2, prefix//line//c_new_line, len(prefix//line, c_size_t) + 1)
  end subroutine say

  subroutine fail(name, reason)
    character(len=*), intent(in) :: name, reason
    not_enough_accuracy_par = .true.
    call say(name//' is NaN: '//reason)
  end subroutine fail

  subroutine halt(reason)
    character(len=*), intent(in) :: reason
    call say(reason)
    stop 1
  end subroutine halt

  function text(number)
    integer, intent(in) :: number
    character(len=:), allocatable :: text
    character(len=12) :: digits
    write (digits, '(i0)') number
    text = trim(digits)
  end function text

end module golemmp_point
