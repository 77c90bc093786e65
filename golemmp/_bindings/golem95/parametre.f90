! golem95's settings, with its defaults.
module parametre
  use precision_golem, only: ki
  implicit none
  private :: ki, set_part, set_masses, part_is, is_part, masses_are, are_masses

  type rat_or_tot_string
    character(len=3) :: image
    logical :: rat_selected, tot_selected
  end type rat_or_tot_string
  type(rat_or_tot_string), parameter :: rat = rat_or_tot_string('rat', .true., .false.)
  type(rat_or_tot_string), parameter :: tot = rat_or_tot_string('tot', .false., .true.)

  type rmass_or_cmass_string
    character(len=5) :: image
    logical :: rmass_selected, cmass_selected
  end type rmass_or_cmass_string
  type(rmass_or_cmass_string), parameter :: rmass = rmass_or_cmass_string('rmass', .true., .false.)
  type(rmass_or_cmass_string), parameter :: cmass = rmass_or_cmass_string('cmass', .false., .true.)

  ! The squared scale of dimensional regularisation. It may change between any two calls.
  real(ki) :: mu2_scale_par = 1

  ! A call that gives NaN sets this. Only the program resets it.
  logical :: not_enough_accuracy_par = .false.

  ! These would change values, so `rat` or a wider cut stops the program.
  type(rat_or_tot_string) :: rat_or_tot_par = tot
  real(ki) :: cut_s_abs = 10*epsilon(1.0_ki), cut_s_over_m = 1000000*epsilon(1.0_ki)

  ! These only tune golem95's own numerics and messages, and have no effect.
  type(rmass_or_cmass_string) :: rmass_or_cmass_par = cmass
  real(ki) :: tolerance = 1e-8_ki, accuracy_par = 1e-10_ki
  real(ki) :: lambda_par = 1, alpha_par = 1, beta_par = 1
  real(ki) :: coupure_3p1m_2mi = 5e-3_ki, coupure_3p2m_1mi = 5e-3_ki
  real(ki) :: coupure_3p2m = 5e-3_ki, coupure_3p3m = 5e-3_ki
  real(ki) :: coupure_4p1m = 5e-3_ki, coupure_4p2m_opp = 5e-3_ki, coupure_4p2m_adj = 5e-3_ki
  real(ki) :: coupure_4p3m = 5e-3_ki, coupure_4p4m = 0
  logical :: if_print_info_par = .false., if_print_warn_par = .false.
  logical :: olo = .false., withlt = .false.
  integer :: computation_variant = 0

  ! The two choices can also be set and compared as text, as in rat_or_tot_par = 'tot'.
  interface assignment(=)
    module procedure set_part, set_masses
  end interface
  interface operator(==)
    module procedure part_is, is_part, masses_are, are_masses
  end interface

contains

  pure subroutine set_part(choice, text)
    type(rat_or_tot_string), intent(out) :: choice
    character(len=*), intent(in) :: text
    choice = rat_or_tot_string(text, text == 'rat', text == 'tot')
  end subroutine set_part

  pure subroutine set_masses(choice, text)
    type(rmass_or_cmass_string), intent(out) :: choice
    character(len=*), intent(in) :: text
    choice = rmass_or_cmass_string(text, text == 'rmass', text == 'cmass')
  end subroutine set_masses

  pure logical function part_is(choice, text)
    type(rat_or_tot_string), intent(in) :: choice
    character(len=*), intent(in) :: text
    part_is = choice%image == text
  end function part_is

  pure logical function is_part(text, choice)
    character(len=*), intent(in) :: text
    type(rat_or_tot_string), intent(in) :: choice
    is_part = choice%image == text
  end function is_part

  pure logical function masses_are(choice, text)
    type(rmass_or_cmass_string), intent(in) :: choice
    character(len=*), intent(in) :: text
    masses_are = choice%image == text
  end function masses_are

  pure logical function are_masses(text, choice)
    character(len=*), intent(in) :: text
    type(rmass_or_cmass_string), intent(in) :: choice
    are_masses = choice%image == text
  end function are_masses

  ! Prints the settings that matter here.
  subroutine print_parameter()
    print *, 'rat_or_tot_par : ', rat_or_tot_par%image
    print *, 'mu2_scale_par : ', mu2_scale_par
    print *, 'not_enough_accuracy_par : ', not_enough_accuracy_par
  end subroutine print_parameter

end module parametre
