! The matrix S, which a program fills between initgolem95 and preparesmatrix.
module matrice_s
  use precision_golem, only: ki
  use golemmp_point, only: forget_point, halt, max_legs, packed, s, take_point, text
  use golemmp_inverse, only: inverse_sum
  implicit none
  private
  public :: initgolem95, preparesmatrix, exitgolem95, allocation_s, init_invs, deallocation_s
  public :: inv_s, b, sumb, norma_sumb

  integer, public :: dim_s = 0
  integer, allocatable, public :: set_ref(:)  ! the labels of the propagators
  integer, public :: b_ref = 0  ! the same, packed
  complex(ki), allocatable, target, public :: s_mat_c(:, :)
  complex(ki), pointer, public :: s_mat(:, :) => null()

contains

  subroutine initgolem95(dim, opt_set)
    integer, intent(in) :: dim
    integer, intent(in), optional :: opt_set(:)
    integer :: label
    if (dim < 1 .or. dim > max_legs) &
      call halt('initgolem95 takes 1 to '//text(max_legs)//' propagators, not '//text(dim))
    call exitgolem95()
    dim_s = dim
    set_ref = [(label, label=1, dim)]
    if (present(opt_set)) set_ref = opt_set
    b_ref = packed(set_ref)
    allocate (s_mat_c(dim, dim), source=(0.0_ki, 0.0_ki))
    s_mat => s_mat_c
  end subroutine initgolem95

  ! Takes the present s_mat as the point of all that follows.
  subroutine preparesmatrix()
    if (.not. allocated(s_mat_c)) call halt('call initgolem95 before preparesmatrix')
    call take_point(s_mat_c, set_ref)
    b_ref = packed(set_ref)
  end subroutine preparesmatrix

  subroutine exitgolem95()
    call forget_point()
    nullify (s_mat)
    if (allocated(s_mat_c)) deallocate (s_mat_c, set_ref)
  end subroutine exitgolem95

  ! Programs for golem95's first versions call the same three steps by these names.

  subroutine allocation_s(dim)
    integer, intent(in) :: dim
    call initgolem95(dim)
  end subroutine allocation_s

  subroutine init_invs()
    call preparesmatrix()
  end subroutine init_invs

  subroutine deallocation_s()
    call exitgolem95()
  end subroutine deallocation_s

  ! An entry of the inverse of S, without the propagators in b_pin.
  complex(ki) function inv_s(i, j, b_pin)
    integer, intent(in) :: i, j, b_pin
    inv_s = inverse_sum('inv_s', [i, j], b_pin)
  end function inv_s

  ! The sum of inv_s(i, j) over j.
  complex(ki) function b(i, b_pin)
    integer, intent(in) :: i, b_pin
    b = inverse_sum('b', [i], b_pin)
  end function b

  ! The sum of b(i) over i.
  complex(ki) function sumb(b_pin)
    integer, intent(in) :: b_pin
    sumb = inverse_sum('sumb', [integer ::], b_pin)
  end function sumb

  ! The same in units of the largest entry of S.
  complex(ki) function norma_sumb(b_pin)
    integer, intent(in) :: b_pin
    norma_sumb = inverse_sum('norma_sumb', [integer ::], b_pin)*maxval(abs(s))
  end function norma_sumb

end module matrice_s

! Kept values belong to one prepared point and scale, so a program has nothing to manage.
module cache
  use form_factor_type
  implicit none
contains

  subroutine allocate_cache(dim_s)
    integer, intent(in) :: dim_s
    associate (unused => dim_s)
    end associate
  end subroutine allocate_cache

  subroutine reset_cache()
  end subroutine reset_cache

  subroutine clear_cache()
  end subroutine clear_cache

end module cache
