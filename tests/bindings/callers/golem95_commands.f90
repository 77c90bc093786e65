! A golem95 program that does what each line of its input says. The test writes by_name.inc, which
! calls every form factor with a packed set and with an array.
program commands
  use precision_golem
  use parametre
  use array, only: packb
  use cache, only: allocate_cache, clear_cache, reset_cache
  use form_factor_type, only: form_factor
  use matrice_s
  use form_factor_1p
  use form_factor_2p
  use form_factor_3p
  use form_factor_4p
  use form_factor_5p
  use form_factor_6p
  use form_factor_higher_ranks
  implicit none
  character(len=4000) :: line
  character(len=16) :: word
  integer :: n, m, l(14), set(6), status
  type(form_factor) :: x
  interface
    integer function evaluations() bind(c)
    end function evaluations
  end interface

  do
    read (*, '(a)', iostat=status) line
    if (status /= 0) exit
    read (line, *) word
    select case (word)
    case ('init')
      read (line, *) word, n, m, l(:m)
      if (m == 0) call initgolem95(n)
      if (m > 0) call initgolem95(n, l(:m))
    case ('old_init')
      read (line, *) word, n
      call allocation_s(n)
      call allocate_cache(n)
    case ('s')
      read (line, *) word, s_mat
    case ('prepare')
      call preparesmatrix()
    case ('old_prepare')
      call reset_cache()
      call init_invs()
    case ('exit')
      call exitgolem95()
    case ('old_exit')
      call clear_cache()
      call deallocation_s()
    case ('mu2')
      read (line, *) word, mu2_scale_par
    case ('tune')
      tolerance = 0.1_ki
      coupure_4p1m = 1
      withlt = .true.
      rmass_or_cmass_par = rmass
    case ('rat')
      rat_or_tot_par = rat
    case ('rat_as_text')
      rat_or_tot_par = 'rat'
    case ('cut')
      cut_s_over_m = 1e-3_ki
    case ('state')
      call show([complex(ki) :: evaluations(), b_ref, merge(1, 0, not_enough_accuracy_par)])
    case ('inverse')
      read (line, *) word, l(:2), n
      call show([inv_s(l(1), l(2), n), b(l(1), n), sumb(n)])
    case default
      read (line, *) word, n, l(:n), m, set(:m)
      select case (word)
        include 'by_name.inc'
      end select
      call show([x%a, x%b, x%c])
    end select
  end do

contains

  subroutine show(values)
    complex(ki), intent(in) :: values(3)
    print '(6es26.17e3)', values
  end subroutine show

end program commands
