! Prints one line for each bubble: its p², the status, the finite part and the message.
program threads
  use golemmp
  implicit none
  integer, parameter :: dp = kind(1d0)
  complex(dp), parameter :: m2(2) = [(1.0_dp, 0.0_dp), (4.0_dp, 0.0_dp)]
  type(golemmp_handle) :: g
  complex(dp) :: value(3)
  integer :: n, status

  !$omp parallel private(g, value, status) num_threads(2)
  g = transfer(repeat('x', storage_size(g)/8), g)  ! a private copy may hold anything
  call golemmp_open(g)
  !$omp do
  do n = 1, 6
    call golemmp_form_factor(g, [real(n, dp)], m2, merge(-1.0_dp, 1.0_dp, n == 6), 0, &
                             [integer ::], 10, value, status)
    print '(i0, "|", i0, "|", es24.16, "|", a)', n, status, value(3)%re, golemmp_message(g)
  end do
  !$omp end do
  call golemmp_close(g)
  !$omp end parallel
end program
