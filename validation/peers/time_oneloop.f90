! Times the scalar boxes of an installed OneLOop, in double and then in quadruple precision.
program time_oneloop
  use avh_olo
  implicit none
  integer, parameter :: dp = kind(1d0), qp = selected_real_kind(30)
  character(4096) :: path
  integer :: legs, rank, count, tensors, file, n
  integer(8) :: clock(3), rate
  real(dp) :: mu2
  complex(dp), allocatable :: p(:, :), m(:, :)
  complex(dp) :: box(0:2)
  complex(qp) :: long_box(0:2), a(6), b(4)

  call get_command_argument(1, path)
  open (newunit=file, file=path, access='stream', status='old')
  read (file) legs, rank, count, tensors, mu2
  allocate (p(6, count), m(4, count))
  read (file) p, m
  close (file)

  call system_clock(clock(1), rate)
  do n = 1, count
    if (all(aimag(m(:, n)) == 0)) then
      call olo(box, p(1, n)%re, p(2, n)%re, p(3, n)%re, p(4, n)%re, p(5, n)%re, p(6, n)%re, &
               m(1, n)%re, m(2, n)%re, m(3, n)%re, m(4, n)%re)
    else
      call olo(box, p(1, n), p(2, n), p(3, n), p(4, n), p(5, n), p(6, n), &
               m(1, n), m(2, n), m(3, n), m(4, n))
    end if
  end do
  call system_clock(clock(2))
  do n = 1, count
    a = p(:, n)
    b = m(:, n)
    if (all(aimag(b) == 0)) then
      call olo(long_box, a(1)%re, a(2)%re, a(3)%re, a(4)%re, a(5)%re, a(6)%re, &
               b(1)%re, b(2)%re, b(3)%re, b(4)%re)
    else
      call olo(long_box, a(1), a(2), a(3), a(4), a(5), a(6), b(1), b(2), b(3), b(4))
    end if
  end do
  call system_clock(clock(3))

  call get_command_argument(2, path)
  open (newunit=file, file=path, access='stream', status='replace')
  write (file) cmplx(real(clock(2:3) - clock(1:2), dp)/rate/count, 0, dp)
  close (file)
end program
