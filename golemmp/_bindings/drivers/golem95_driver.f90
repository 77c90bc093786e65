! Answers `golemmp audit` with golem95.
program golem95_driver
  use avh_olo, only: olo_scale
  use constante, only: b_null
  use driver_protocol
  use form_factor_1p
  use form_factor_2p
  use form_factor_3p
  use form_factor_4p
  use form_factor_5p
  use form_factor_6p
  use form_factor_type
  use generic_function_np, only: fnp_generic
  use matrice_s, only: exitgolem95, initgolem95, preparesmatrix, s_mat
  use parametre, only: mu2_scale_par, not_enough_accuracy_par
  use precision_golem, only: ki
  implicit none
  integer, parameter :: highest_rank(6) = [11, 12, 13, 14, 6, 7]
  type(point) :: x
  type(form_factor) :: series

  call mute()
  call olo_scale(1d0)  ! golem95 calls OneLOop, whose first call prints a banner
  call unmute()

  do while (next_point(x))
    if (.not. is_supported()) then
      call skip()
      cycle
    end if
    mu2_scale_par = x%mu2
    call initgolem95(x%legs)
    call fill_s_mat()
    call preparesmatrix()
    ! Any singular pinched matrix has set the flag by now, as that of a massless line does. This says
    ! nothing about the value, so only a flag that the form factor sets is reported.
    not_enough_accuracy_par = .false.
    series = evaluated(x%labels)
    if (not_enough_accuracy_par) print '(a)', 'golem95: not_enough_accuracy_par is set'
    call exitgolem95()
    call answer(cmplx([series%c, series%b, series%a], kind=dp))
  end do

contains

  logical function is_supported()
    is_supported = .false.
    if (x%legs > 6) return
    if (x%legs == 6 .and. x%metrics > 0) return
    if (x%legs == 1 .and. x%rank == 1) return
    is_supported = x%rank <= highest_rank(x%legs)
  end function

  ! S_ij = (r_i - r_j)^2 - m2_i - m2_j. The sum is taken in a wider kind, so that it is rounded once.
  subroutine fill_s_mat()
    integer, parameter :: wide = selected_real_kind(30)
    integer :: n, i, j
    do i = 1, x%legs
      s_mat(i, i) = -2*x%m2(i)
    end do
    do n = 0, size(x%p2) - 1
      i = mod(n, x%legs) + 1
      j = mod(i + n/x%legs, x%legs) + 1
      s_mat(i, j) = cmplx(real(x%p2(n + 1), wide) - x%m2(i) - x%m2(j), kind=ki)
      s_mat(j, i) = s_mat(i, j)
    end do
  end subroutine

  function evaluated(l) result(value)
    integer, intent(in) :: l(:)
    type(form_factor) :: value
    character(4) :: name

    write (name, '(a, 2i0)') achar(iachar('a') + x%metrics), x%legs, x%rank
    select case (name)
    case ('a10'); value = a10(b_null)
    case ('a20'); value = a20(b_null)
    case ('a21'); value = a21(l(1), b_null)
    case ('a22'); value = a22(l(1), l(2), b_null)
    case ('b22'); value = b22(b_null)
    case ('a30'); value = a30(b_null)
    case ('a31'); value = a31(l(1), b_null)
    case ('a32'); value = a32(l(1), l(2), b_null)
    case ('b32'); value = b32(b_null)
    case ('a33'); value = a33(l(1), l(2), l(3), b_null)
    case ('b33'); value = b33(l(1), b_null)
    case ('a40'); value = a40(b_null)
    case ('a41'); value = a41(l(1), b_null)
    case ('a42'); value = a42(l(1), l(2), b_null)
    case ('b42'); value = b42(b_null)
    case ('a43'); value = a43(l(1), l(2), l(3), b_null)
    case ('b43'); value = b43(l(1), b_null)
    case ('a44'); value = a44(l(1), l(2), l(3), l(4), b_null)
    case ('b44'); value = b44(l(1), l(2), b_null)
    case ('c44'); value = c44(b_null)
    case ('a50'); value = a50(b_null)
    case ('a51'); value = a51(l(1), b_null)
    case ('a52'); value = a52(l(1), l(2), b_null)
    case ('b52'); value = b52(b_null)
    case ('a53'); value = a53(l(1), l(2), l(3), b_null)
    case ('b53'); value = b53(l(1), b_null)
    case ('a54'); value = a54(l(1), l(2), l(3), l(4), b_null)
    case ('b54'); value = b54(l(1), l(2), b_null)
    case ('c54'); value = c54(b_null)
    case ('a55'); value = a55(l(1), l(2), l(3), l(4), l(5), b_null)
    case ('b55'); value = b55(l(1), l(2), l(3), b_null)
    case ('c55'); value = c55(l(1), b_null)
    case ('a60'); value = a60(b_null)
    case ('a61'); value = a61(l(1), b_null)
    case ('a62'); value = a62(l(1), l(2), b_null)
    case ('a63'); value = a63(l(1), l(2), l(3), b_null)
    case ('a64'); value = a64(l(1), l(2), l(3), l(4), b_null)
    case ('a65'); value = a65(l(1), l(2), l(3), l(4), l(5), b_null)
    case ('a66'); value = a66(l(1), l(2), l(3), l(4), l(5), l(6), b_null)
    case default
      ! The rank is above the number of legs. Each such function of golem95, as a45, is this product.
      value = (-1)**size(l)*(-0.5_ki)**x%metrics*fnp_generic(x%legs, 2*x%metrics, b_null, size(l), l)
    end select
  end function

end program
