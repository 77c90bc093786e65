! Answers `golemmp audit` with OneLOop, in double precision. OneLOop prints its own errors.
program oneloop_driver
  use avh_olo, only: olo, olo_scale
  use driver_protocol
  implicit none
  integer, parameter :: highest_rank(4) = [4, 4, 0, 0]
  type(point) :: x
  complex(dp) :: list(0:2, 9)  ! B0 to B1111 are the most

  call mute()
  call olo_scale(1d0)  ! the first call prints the banner
  call unmute()

  do while (next_point(x))
    if (x%legs > 4 .or. any(x%labels == 1) .or. x%rank > highest_rank(min(x%legs, 4))) then
      call skip()
      cycle
    end if
    call olo_scale(sqrt(x%mu2))
    if (x%has_real_masses) then
      call with_real_masses(x%p2, real(x%m2))
    else
      call with_complex_masses(x%p2, x%m2)
    end if
    call answer(list(:, list_position(x)))
  end do

contains

  subroutine with_real_masses(p, m)
    real(dp), intent(in) :: p(:), m(:)
    if (x%rank > 0) then
      if (x%legs == 1) call olo(list, x%rank, m(1))
      if (x%legs == 2) call olo(list, x%rank, p(1), m(1), m(2))
      return
    end if
    select case (x%legs)
    case (1); call olo(list(:, 1), m(1))
    case (2); call olo(list(:, 1), p(1), m(1), m(2))
    case (3); call olo(list(:, 1), p(1), p(2), p(3), m(1), m(2), m(3))
    case (4); call olo(list(:, 1), p(1), p(2), p(3), p(4), p(5), p(6), m(1), m(2), m(3), m(4))
    end select
  end subroutine

  subroutine with_complex_masses(p, m)
    real(dp), intent(in) :: p(:)
    complex(dp), intent(in) :: m(:)
    if (x%rank > 0) then
      if (x%legs == 1) call olo(list, x%rank, m(1))
      if (x%legs == 2) call olo(list, x%rank, p(1), m(1), m(2))
      return
    end if
    select case (x%legs)
    case (1); call olo(list(:, 1), m(1))
    case (2); call olo(list(:, 1), p(1), m(1), m(2))
    case (3); call olo(list(:, 1), p(1), p(2), p(3), m(1), m(2), m(3))
    case (4); call olo(list(:, 1), p(1), p(2), p(3), p(4), p(5), p(6), m(1), m(2), m(3), m(4))
    end select
  end subroutine

end program
