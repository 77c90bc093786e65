! Answers `golemmp audit` with LoopTools, in dimensional regularisation.
program looptools_driver
  use driver_protocol
  implicit none
  integer, parameter :: highest_rank(5) = [2, 3, 4, 5, 4]  ! of A to E
  type(point) :: x
  ! Aput to Eput give the coefficients that A0i to E0i read, each with its poles. E has the most.
  complex(dp) :: list(0:2, 86)

  call mute()
  call ltini()
  call unmute()
  call setlambda(0d0)
  call setdelta(0d0)
  call setuvdiv(1d0)

  do while (next_point(x))
    if (.not. is_supported()) then
      call skip()
      cycle
    end if
    call clearcache()  ! a cached value would come without its messages
    call setmudim(x%mu2)
    if (x%has_real_masses) then
      call put_real(x%p2, real(x%m2))
    else
      call put_complex(cmplx(x%p2, kind=dp), x%m2)
    end if
    call answer(list(:, list_position(x)))
  end do

contains

  logical function is_supported()
    is_supported = .false.
    if (x%legs > 5 .or. any(x%labels == 1)) return
    ! E00ij and E0000 are not unique, and LoopTools' choice is not golemmp's.
    if (x%legs == 5 .and. x%rank == 4 .and. x%metrics > 0) return
    is_supported = x%rank <= highest_rank(x%legs)
  end function

  subroutine put_real(p, m)
    real(dp), intent(in) :: p(:), m(:)
    select case (x%legs)
    case (1); call Aput(list, m(1))
    case (2); call Bput(list, p(1), m(1), m(2))
    case (3); call Cput(list, p(1), p(2), p(3), m(1), m(2), m(3))
    case (4); call Dput(list, p(1), p(2), p(3), p(4), p(5), p(6), m(1), m(2), m(3), m(4))
    case (5); call Eput(list, p(1), p(2), p(3), p(4), p(5), p(6), p(7), p(8), p(9), p(10), &
                        m(1), m(2), m(3), m(4), m(5))
    end select
  end subroutine

  subroutine put_complex(p, m)
    complex(dp), intent(in) :: p(:), m(:)
    select case (x%legs)
    case (1); call AputC(list, m(1))
    case (2); call BputC(list, p(1), m(1), m(2))
    case (3); call CputC(list, p(1), p(2), p(3), m(1), m(2), m(3))
    case (4); call DputC(list, p(1), p(2), p(3), p(4), p(5), p(6), m(1), m(2), m(3), m(4))
    case (5); call EputC(list, p(1), p(2), p(3), p(4), p(5), p(6), p(7), p(8), p(9), p(10), &
                         m(1), m(2), m(3), m(4), m(5))
    end select
  end subroutine

end program
