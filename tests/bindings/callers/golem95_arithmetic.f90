! The modules that need no integral. Each check that fails prints its number.
program arithmetic
  use precision_golem
  use form_factor_type  ! with the constants
  use parametre
  use array
  use spinor, only: scalar
  implicit none
  type(form_factor) :: x, y, pair(2)
  integer :: checks = 0

  x = [(1.0_ki, 0.0_ki), (2.0_ki, 0.0_ki), (4.0_ki, 0.0_ki)]
  call same(+x, [1, 2, 4])
  call same(-x, [-1, -2, -4])
  call same(x + x - 3*x, [-1, -2, -4])
  call same(1 + x + un + cun, [1, 2, 7])
  call same(cun + (un + (x + 1)), [1, 2, 7])
  call same(x - 1 - un - cun, [1, 2, 1])
  call same(1 - x, [-1, -2, -3])
  call same(cun - (un - x), [1, 2, 4])
  call same(i_*(2.0_ki*x*3)*i_*0.5_ki, [-3, -6, -12])
  call same(8*x/2/2.0_ki/i_/i_, [-2, -4, -8])
  call same(eps*x, [0, 1, 2])
  call same(x*eps**2, [0, 0, 1])
  call same((2*eps)*(eps*3.0_ki)*x, [0, 0, 6])
  call same((i_*eps*i_)**3*x, [0, 0, 0])
  call same(x*(2.0_ki*eps*2)**0, [1, 2, 4])
  y = 3
  call same(y, [0, 0, 3])
  y = un
  call same(y, [0, 0, 1])
  y = i_
  call same(y*i_, [0, 0, -1])
  y = real([0, 1, 0, 2, 0, 3], ki)
  call same(y/i_, [1, 2, 3])
  pair = [x, -x]*[2, 3]
  call same(pair(2), [-3, -6, -12])
  y = x*eps**(-1)
  call check(isnan(real(y%c)))

  call check(packb([3, 1]) == 10 .and. packb(s_null) == b_null .and. countb(1034) == 3)
  call check(all(unpackb(1034, 4) == [1, 3, 10, -1]) .and. all(unpackb(1034, 1) == 1))
  call check(pminus(14, 4) == 10 .and. pminus(4, 14) == 10 .and. punion(6, 12) == 14)
  call check(all(locateb([1, 2, 10], 1034) == [1, -1, 3]))
  call check(nint(scalar(real([9, 1, 2, 3], ki), real([5, 1, 2, 4], ki))) == 28)
  call check(abs(pi6 - 1.6449340668482264_ki) < 1e-15_ki)
  call check(rat_or_tot_par == 'tot' .and. .not. 'rat' == rat_or_tot_par)
  rmass_or_cmass_par = 'rmass'
  call check(rmass_or_cmass_par%rmass_selected .and. 'rmass' == rmass_or_cmass_par)
  print '(i0, a)', checks, ' checks'

contains

  subroutine same(series, expected)
    type(form_factor), intent(in) :: series
    integer, intent(in) :: expected(3)
    call check(all(abs([series%a, series%b, series%c] - expected) < 1e-14_ki))
  end subroutine same

  subroutine check(holds)
    logical, intent(in) :: holds
    checks = checks + 1
    if (.not. holds) print *, 'failed:', checks
  end subroutine check

end program arithmetic
