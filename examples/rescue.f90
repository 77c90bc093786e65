! Scans a triangle towards a zero Gram determinant with Passarino and Veltman's reduction, notices
! where that loses its digits, and has golemmp rescue those points.
!
!   golemmp bindings . && cc -c golemmp.c -o golemmp_c.o
!   gfortran golemmp.f90 rescue.f90 golemmp_c.o -o rescue && ./rescue
program rescue
  use golemmp
  implicit none
  integer, parameter :: dp = kind(1d0), digits = 10
  complex(dp), parameter :: massless(3) = 0
  type(golemmp_handle) :: g
  real(dp) :: a, b, naive, doubt
  complex(dp) :: value(3)
  integer :: step, status

  call golemmp_open(g)
  print '(a10, 2a24, a10)', 'distance', 'naive C1112', 'used', 'source'
  do step = 0, 5
    ! The legs are (0, a, b), so the Gram determinant goes like (a - b)^2.
    a = -3
    b = a*(1 + 10.0_dp**(-step))
    call reduce(a, b, naive, doubt)
    if (doubt < 10.0_dp**(-digits)) then
      print '(es10.0, 2es24.12, a10)', b/a - 1, naive, naive, 'own'
      cycle
    end if
    call golemmp_form_factor(g, [0.0_dp, a, b], massless, 1.0_dp, 0, [2, 2, 2, 3], digits, &
                             value, status)
    if (status /= golemmp_ok) then
      print '(a)', golemmp_message(g)
      error stop
    end if
    print '(es10.0, 2es24.12, a10)', b/a - 1, naive, real(value(3), dp), 'golemmp'
  end do
  call golemmp_close(g)

contains

  ! C1112(0, a, b) with no masses, for spacelike a and b, and an estimate of its relative error.
  ! Each index 1 is one step of the reduction, which divides by the root of the Gram determinant.
  subroutine reduce(a, b, coefficient, doubt)
    real(dp), intent(in) :: a, b
    real(dp), intent(out) :: coefficient, doubt
    real(dp) :: lower, error
    integer :: n
    lower = log(a/b)/(b - a)
    error = epsilon(a)/abs(b - a)
    do n = 1, 3
      lower = (1.0_dp/n + b*lower)/(b - a)
      error = (epsilon(a) + abs(b)*error)/abs(b - a)
    end do
    coefficient = -lower/4
    doubt = error/abs(lower)
  end subroutine

end program
