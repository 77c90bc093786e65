! The protocol of `golemmp audit`, for drivers in Fortran. Each point is one line, and so is its answer.
!
!   in:   legs metrics count  label...  mu2  p2...  Re m2_1  Im m2_1 ...
!   out:  = Re Im Re Im Re Im      the double pole, the single pole and the finite part
!         = skip                   the library does not have this integral
!
! Any other output is taken as the library's message about that point.
module driver_protocol
  use, intrinsic :: iso_c_binding, only: c_char, c_int, c_null_char
  use, intrinsic :: iso_fortran_env, only: error_unit, input_unit, output_unit
  implicit none
  private
  public :: dp, point, next_point, answer, skip, list_position, mute, unmute

  integer, parameter :: dp = kind(1d0)

  type point
    integer :: legs, metrics, rank
    integer, allocatable :: labels(:)
    real(dp) :: mu2
    real(dp), allocatable :: p2(:)  ! in LoopTools' order
    complex(dp), allocatable :: m2(:)
    logical :: has_real_masses
  end type

  integer(c_int) :: saved_output

  interface
    integer(c_int) function posix_creat(path, mode) bind(c, name='creat')
      import
      character(kind=c_char), intent(in) :: path(*)
      integer(c_int), value :: mode
    end function
    integer(c_int) function posix_dup(file) bind(c, name='dup')
      import
      integer(c_int), value :: file
    end function
    integer(c_int) function posix_dup2(file, copy) bind(c, name='dup2')
      import
      integer(c_int), value :: file, copy
    end function
  end interface

contains

  ! Reads a point. False at the end of the input.
  logical function next_point(x)
    type(point), intent(out) :: x
    character(:), allocatable :: line
    character(256) :: part
    real(dp), allocatable :: masses(:, :)
    integer :: count, length, status

    line = ''
    status = 0
    do while (status == 0)
      read (input_unit, '(a)', advance='no', size=length, iostat=status) part
      line = line//part(:length)
    end do
    next_point = is_iostat_eor(status) .or. line /= ''
    if (.not. next_point) return

    read (line, *, iostat=status) x%legs, x%metrics, count
    if (status /= 0) call refuse(line)
    if (min(x%legs - 1, x%metrics, count) < 0) call refuse(line)
    if (max(x%legs, count) > len(line)) call refuse(line)
    allocate (x%labels(count), x%p2(x%legs*(x%legs - 1)/2), masses(2, x%legs))
    read (line, *, iostat=status) x%legs, x%metrics, count, x%labels, x%mu2, x%p2, masses
    if (status /= 0) call refuse(line)
    if (any(x%labels < 1 .or. x%labels > x%legs)) call refuse(line)
    x%rank = count + 2*x%metrics
    x%m2 = cmplx(masses(1, :), masses(2, :), dp)
    x%has_real_masses = all(masses(2, :) == 0)
  end function

  subroutine refuse(line)
    character(*), intent(in) :: line
    write (error_unit, '(2a)') 'driver: this line is not a point: ', line
    stop 2
  end subroutine

  ! series(k) is the coefficient of 1/eps^k.
  subroutine answer(series)
    complex(dp), intent(in) :: series(0:2)
    flush (error_unit)
    write (output_unit, '(a, 6es25.16e3)') '=', series(2:0:-1)
    flush (output_unit)
  end subroutine

  subroutine skip()
    write (output_unit, '(a)') '= skip'
    flush (output_unit)
  end subroutine

  ! The place of the form factor, from 1, in the list C0, C1, C2, C00, C11, C12, C22, C001, ... of
  ! LoopTools, COLLIER and OneLOop: by rank, then the most metrics first, then by the sorted indices.
  ! Their index i is the label i + 1, so no label may be 1.
  integer function list_position(x) result(position)
    type(point), intent(in) :: x
    integer :: rank, metrics, label, remaining

    position = 1
    do rank = 0, x%rank
      do metrics = rank/2, 0, -1
        if (rank == x%rank .and. metrics == x%metrics) exit
        position = position + choices(rank - 2*metrics, x%legs - 1)
      end do
    end do
    ! Count those that have each lower label equally often, and this label more often.
    remaining = size(x%labels)
    do label = 2, x%legs
      remaining = remaining - count(x%labels == label)
      if (remaining > 0) position = position + choices(remaining - 1, x%legs - label + 1)
    end do
  end function

  ! The number of sorted lists of this length, with entries from 1 to `values`.
  integer function choices(length, values)
    integer, intent(in) :: length, values
    integer :: k
    choices = 1
    do k = 1, length
      choices = choices*(values + k - 1)/k
    end do
  end function

  ! Discards standard output until `unmute`, so that a banner is not taken for a message.
  subroutine mute()
    saved_output = posix_dup(1)
    call send_output_to(posix_creat('/dev/null'//c_null_char, 0))
  end subroutine

  subroutine unmute()
    call send_output_to(saved_output)
  end subroutine

  subroutine send_output_to(file)
    integer(c_int), intent(in) :: file
    flush (output_unit)
    if (posix_dup2(file, 1) < 0) error stop 'driver: cannot redirect standard output'
  end subroutine

end module
