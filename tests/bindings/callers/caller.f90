! Prints one line for each call: a name, the status, and the finite part or the message.
program caller
  use golemmp
  implicit none
  integer, parameter :: dp = kind(1d0), qp = golemmp_quad
  character(*), parameter :: line = '(a, "|", i0, "|", 2es48.38e3, "|", a)'
  real(dp), parameter :: p2(3) = [0.1_dp, 0.0_dp, 7.0_dp], one = 1
  complex(dp), parameter :: m2(3) = [(1.0_dp, 0.0_dp), (2.0_dp, 0.0_dp), (3.0_dp, -0.5_dp)]
  real(dp), parameter :: momenta(4, 3) = reshape([2, 0, 0, 0, 1, 1, 0, 0, 1, -1, 0, 0]*one, [4, 3])
  complex(dp), parameter :: vectors(4, 1) = reshape([1, 2, 3, 4]*(1.0_dp, 0.0_dp), [4, 1])
  complex(dp), parameter :: s_mat(2, 2) = reshape([-2, 4, 4, -4]*(1.0_dp, 0.0_dp), [2, 2])
  type(golemmp_handle) :: g
  complex(dp) :: value(3), short(3, 2)
  complex(qp) :: long(3), table(3, 7)
  integer :: status

  call golemmp_open(g)
  call golemmp_form_factor(g, p2, m2, one, 0, [2, 3], 12, value, status)
  print line, 'double', status, value(3), golemmp_message(g)
  call golemmp_form_factor(g, p2, m2, one, 0, [2, 3], 33, long, status)
  print line, 'quad', status, long(3), golemmp_message(g)
  call golemmp_form_factors(g, p2, m2, one, 2, 33, table, status)
  print line, 'table', status, table(3, 6), golemmp_message(g)
  call golemmp_form_factor_s(g, s_mat, 0, one, 1, [integer ::], 33, long, status)
  print line, 's_mat', status, long(3), golemmp_message(g)
  call golemmp_contracted(g, momenta, [4, 0, 0]*one, 1, m2(:2), one, vectors, 33, long, status, [1, 2, 2])
  print line, 'event', status, long(3), golemmp_message(g)
  call golemmp_form_factors(g, p2, m2, one, 2, 10, short, status)
  print line, 'short', status, short(3, 1), golemmp_message(g)
  call golemmp_form_factor(g, p2, m2, -one, 0, [2], 10, long, status)
  print line, 'scale', status, long(3), golemmp_message(g)
  call golemmp_close(g)
end program
