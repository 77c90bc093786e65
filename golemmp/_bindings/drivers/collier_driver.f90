! Answers `golemmp audit` with COLLIER, in its default mode 1 (COLI).
program collier_driver
  use collier
  use driver_protocol
  implicit none
  ! The coefficients of E from rank 2, and of F from rank 1, are in another convention.
  integer, parameter :: highest_rank(6) = [12, 12, 12, 12, 1, 0]
  ! COLLIER leaves out Gamma(1 + eps). With this DeltaIR2 it leaves out r_Gamma, as golemmp does.
  real(dp), parameter :: zeta2 = acos(-1d0)**2/6
  type(point) :: x
  complex(dp) :: series(0:2)
  integer :: worst_accuracy, worst_error

  call mute()
  call Init_cll(6, maxval(highest_rank), '')  ! no output folder
  call unmute()
  call SwitchOffCacheSystem_cll()
  call SwitchOffErrStop_cll()  ! the error flag is reported instead
  call SetMode_cll(1)

  do while (next_point(x))
    if (x%legs > 6 .or. any(x%labels == 1) .or. x%rank > highest_rank(min(x%legs, 6))) then
      call skip()
      cycle
    end if
    call SetMuUV2_cll(x%mu2)
    call SetMuIR2_cll(x%mu2)
    worst_accuracy = 0
    worst_error = 0
    ! A result is linear in the numbers that stand for 1/eps and 1/eps^2, which gives the poles.
    series(0) = evaluated(0d0, 0d0, '')
    series(1) = evaluated(1d0, 0d0, ' for the single pole') - series(0)
    series(2) = evaluated(0d0, 1d0, ' for the double pole') - series(0)
    call answer(series)
  end do

contains

  complex(dp) function evaluated(single_pole, double_pole, purpose)
    real(dp), intent(in) :: single_pole, double_pole
    character(*), intent(in) :: purpose
    integer :: flag

    call SetDeltaUV_cll(single_pole)
    call SetDeltaIR_cll(single_pole, zeta2 + double_pole)
    call InitEvent_cll()  ! this clears the flags
    if (x%rank == 0) then
      evaluated = scalar(cmplx(x%p2, kind=dp))
    else
      evaluated = form_factor(cmplx(x%p2, kind=dp))
    end if

    call GetAccFlag_cll(flag)
    if (flag < worst_accuracy) print '(a, i0, a)', 'COLLIER: accuracy flag ', flag, purpose
    worst_accuracy = min(flag, worst_accuracy)
    call GetErrFlag_cll(flag)
    if (flag < worst_error) print '(a, i0, a)', 'COLLIER: error flag ', flag, purpose
    worst_error = min(flag, worst_error)
  end function

  function scalar(p2) result(value)
    complex(dp), intent(in) :: p2(:)
    complex(dp) :: value, e(1, 1, 1, 1, 1), e_uv(1, 1, 1, 1, 1)
    complex(dp) :: f(1, 1, 1, 1, 1, 1), f_uv(1, 1, 1, 1, 1, 1)
    select case (x%legs)
    case (1); call A0_cll(value, x%m2(1))
    case (2); call B0_cll(value, p2, x%m2)
    case (3); call C0_cll(value, p2, x%m2)
    case (4); call D0_cll(value, p2, x%m2)
    case (5)  ! the module has no E0_cll or F0_cll
      call E_cll(e, e_uv, p2, x%m2, 0)
      value = e(1, 1, 1, 1, 1)
    case (6)
      call F_cll(f, f_uv, p2, x%m2, 0)
      value = f(1, 1, 1, 1, 1, 1)
    end select
  end function

  complex(dp) function form_factor(p2)
    complex(dp), intent(in) :: p2(:)
    complex(dp), allocatable :: list(:), uv_poles(:)
    allocate (list(GetNc_cll(x%legs, x%rank)), uv_poles(GetNc_cll(x%legs, x%rank)))
    if (x%legs == 1) then
      call TN_cll(list, uv_poles, x%m2, 1, x%rank)
    else
      call TN_cll(list, uv_poles, p2, x%m2, x%legs, x%rank)
    end if
    form_factor = list(list_position(x))
  end function

end program
