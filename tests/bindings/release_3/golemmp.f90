! One-loop integrals from golemmp, for Fortran 2008. Link with golemmp.c; golemmp.h describes the calls.
!
! Each call sets `status` to 0 or to one of the codes below. A value is (double pole, single pole,
! finite part), in double or quadruple precision as you declare it.
module golemmp
  use, intrinsic :: iso_c_binding
  implicit none
  private
  public :: golemmp_open, golemmp_close, golemmp_message, golemmp_count
  public :: golemmp_form_factor, golemmp_form_factor_s, golemmp_form_factors, golemmp_contracted

  integer, parameter, public :: golemmp_ok = 0, golemmp_bad_input = 1, golemmp_singular = 2, &
                                golemmp_out_of_reach = 3, golemmp_no_answer = 4
  integer, parameter, public :: golemmp_quad = selected_real_kind(30)
  integer, parameter :: dp = c_double, qp = golemmp_quad

  type, public :: golemmp_handle
    private
    type(c_ptr) :: c = c_null_ptr
    character(80) :: complaint = ''  ! about the sizes of arrays, which only Fortran knows
  end type

  ! (g, p2, m2, mu2, metrics, labels, digits, value, status)
  interface golemmp_form_factor
    module procedure form_factor_double, form_factor_quad
  end interface
  ! (g, s_mat, pinched, mu2, metrics, labels, digits, value, status); `pinched` as from packb
  interface golemmp_form_factor_s
    module procedure from_s_double, from_s_quad
  end interface
  ! (g, p2, m2, mu2, rank, digits, values, status); values is (3, golemmp_count(legs, rank))
  interface golemmp_form_factors
    module procedure table_double, table_quad
  end interface
  ! (g, momenta, particle_m2, incoming, m2, mu2, vectors, digits, value, status [, leg_of]);
  ! momenta is (4, particles), and vectors is (4, rank)
  interface golemmp_contracted
    module procedure contracted_double, contracted_quad
  end interface

  interface
    type(c_ptr) function c_open() bind(c, name='golemmp_open')
      import
    end function
    subroutine c_close(g) bind(c, name='golemmp_close')
      import
      type(c_ptr), value :: g
    end subroutine
    pure type(c_ptr) function c_message(g) bind(c, name='golemmp_message')
      import
      type(c_ptr), value :: g
    end function
    type(c_ptr) function c_text(g, place) bind(c, name='golemmp_text')
      import
      type(c_ptr), value :: g
      integer(c_int), value :: place
    end function
    pure integer(c_size_t) function c_length(text) bind(c, name='strlen')
      import
      type(c_ptr), value :: text
    end function
    pure integer(c_int) function golemmp_count(legs, rank) bind(c, name='golemmp_count')
      import
      integer(c_int), value :: legs, rank
    end function
    integer(c_int) function c_form_factor(g, legs, p2, m2, mu2, metrics, count, labels, digits, &
                                          value) bind(c, name='golemmp_form_factor')
      import
      type(c_ptr), value :: g
      integer(c_int), value :: legs, metrics, count, digits
      real(dp), value :: mu2
      real(dp), intent(in) :: p2(*)
      complex(dp), intent(in) :: m2(*)
      integer(c_int), intent(in) :: labels(*)
      complex(dp), intent(out) :: value(3)
    end function
    integer(c_int) function c_from_s(g, legs, s_mat, pinched, mu2, metrics, count, labels, digits, &
                                     value) bind(c, name='golemmp_form_factor_s')
      import
      type(c_ptr), value :: g
      integer(c_int), value :: legs, pinched, metrics, count, digits
      real(dp), value :: mu2
      complex(dp), intent(in) :: s_mat(*)
      integer(c_int), intent(in) :: labels(*)
      complex(dp), intent(out) :: value(3)
    end function
    integer(c_int) function c_table(g, legs, p2, m2, mu2, rank, digits, values) &
      bind(c, name='golemmp_form_factors')
      import
      type(c_ptr), value :: g
      integer(c_int), value :: legs, rank, digits
      real(dp), value :: mu2
      real(dp), intent(in) :: p2(*)
      complex(dp), intent(in) :: m2(*)
      complex(dp), intent(inout) :: values(*)
    end function
    integer(c_int) function c_contracted(g, particles, momenta, particle_m2, incoming, legs, &
                                         leg_of, m2, mu2, rank, vectors, digits, value) &
      bind(c, name='golemmp_contracted')
      import
      type(c_ptr), value :: g, leg_of
      integer(c_int), value :: particles, incoming, legs, rank, digits
      real(dp), value :: mu2
      real(dp), intent(in) :: momenta(*), particle_m2(*)
      complex(dp), intent(in) :: m2(*), vectors(*)
      complex(dp), intent(out) :: value(3)
    end function
  end interface

contains

  ! What g held is ignored, as OpenMP's private(g) leaves it undefined. Close it before opening again.
  subroutine golemmp_open(g)
    type(golemmp_handle), intent(out) :: g
    g = golemmp_handle(c_open(), '')
  end subroutine

  subroutine golemmp_close(g)
    type(golemmp_handle), intent(inout) :: g
    call c_close(g%c)
    g%c = c_null_ptr
  end subroutine

  pure integer function message_length(g)
    type(golemmp_handle), intent(in) :: g
    message_length = len_trim(g%complaint)
    if (message_length == 0) message_length = int(c_length(c_message(g%c)))
  end function

  ! Its length is not deferred, as gfortran keeps such a length in one variable for all threads.
  function golemmp_message(g) result(message)
    type(golemmp_handle), intent(in) :: g
    character(message_length(g)) :: message
    character(:), allocatable :: text
    call copy_text(c_message(g%c), text)
    message = g%complaint
    if (message == '') message = text
  end function

  subroutine copy_text(address, text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable, intent(out) :: text
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(address, letters, [c_length(address)])
    allocate (character(size(letters)) :: text)
    if (size(letters) > 0) text = transfer(letters, text)
  end subroutine

  ! Starts a call, with the verdict on the sizes of its arrays.
  subroutine require(g, holds, complaint, status)
    type(golemmp_handle), intent(inout) :: g
    logical, intent(in) :: holds
    character(*), intent(in) :: complaint
    integer, intent(out) :: status
    g%complaint = ''
    status = golemmp_ok
    if (holds) return
    g%complaint = complaint
    status = golemmp_bad_input
  end subroutine

  pure complex(dp) function no_value()
    real(dp) :: nan
    nan = transfer(-1_c_int64_t, nan)
    no_value = cmplx(nan, nan, dp)
  end function

  ! The value of form factor n of the last call, with all its digits.
  function in_quad(g, n, status) result(value)
    type(golemmp_handle), intent(in) :: g
    integer, intent(in) :: n, status
    complex(qp) :: value(3)
    real(qp) :: parts(6)
    character(:), allocatable :: text
    integer :: place
    value = cmplx(no_value(), kind=qp)
    if (status /= golemmp_ok) return
    do place = 1, 6
      call copy_text(c_text(g%c, 6*(n - 1) + place - 1), text)
      read (text, *) parts(place)
    end do
    value = cmplx(parts(1::2), parts(2::2), qp)
  end function

  subroutine form_factor_double(g, p2, m2, mu2, metrics, labels, digits, value, status)
    type(golemmp_handle), intent(inout) :: g
    real(dp), intent(in) :: p2(:), mu2
    complex(dp), intent(in) :: m2(:)
    integer, intent(in) :: metrics, labels(:), digits
    complex(dp), intent(out) :: value(3)
    integer, intent(out) :: status
    value = no_value()
    call require(g, 2*size(p2) == size(m2)*(size(m2) - 1), 'N masses need N(N-1)/2 invariants', status)
    if (status /= golemmp_ok) return
    status = c_form_factor(g%c, size(m2), p2, m2, mu2, metrics, size(labels), labels, digits, value)
  end subroutine

  subroutine form_factor_quad(g, p2, m2, mu2, metrics, labels, digits, value, status)
    type(golemmp_handle), intent(inout) :: g
    real(dp), intent(in) :: p2(:), mu2
    complex(dp), intent(in) :: m2(:)
    integer, intent(in) :: metrics, labels(:), digits
    complex(qp), intent(out) :: value(3)
    integer, intent(out) :: status
    complex(dp) :: rounded(3)
    call form_factor_double(g, p2, m2, mu2, metrics, labels, digits, rounded, status)
    value = in_quad(g, 1, status)
  end subroutine

  subroutine from_s_double(g, s_mat, pinched, mu2, metrics, labels, digits, value, status)
    type(golemmp_handle), intent(inout) :: g
    complex(dp), intent(in) :: s_mat(:, :)
    real(dp), intent(in) :: mu2
    integer, intent(in) :: pinched, metrics, labels(:), digits
    complex(dp), intent(out) :: value(3)
    integer, intent(out) :: status
    value = no_value()
    call require(g, size(s_mat, 1) == size(s_mat, 2), 's_mat must be square', status)
    if (status /= golemmp_ok) return
    status = c_from_s(g%c, size(s_mat, 1), s_mat, pinched, mu2, metrics, size(labels), labels, &
                      digits, value)
  end subroutine

  subroutine from_s_quad(g, s_mat, pinched, mu2, metrics, labels, digits, value, status)
    type(golemmp_handle), intent(inout) :: g
    complex(dp), intent(in) :: s_mat(:, :)
    real(dp), intent(in) :: mu2
    integer, intent(in) :: pinched, metrics, labels(:), digits
    complex(qp), intent(out) :: value(3)
    integer, intent(out) :: status
    complex(dp) :: rounded(3)
    call from_s_double(g, s_mat, pinched, mu2, metrics, labels, digits, rounded, status)
    value = in_quad(g, 1, status)
  end subroutine

  subroutine table_double(g, p2, m2, mu2, rank, digits, values, status)
    type(golemmp_handle), intent(inout) :: g
    real(dp), intent(in) :: p2(:), mu2
    complex(dp), intent(in) :: m2(:)
    integer, intent(in) :: rank, digits
    complex(dp), intent(out) :: values(:, :)
    integer, intent(out) :: status
    values = no_value()
    call require(g, 2*size(p2) == size(m2)*(size(m2) - 1) .and. size(values, 1) == 3 .and. &
                 size(values, 2) >= golemmp_count(size(m2), rank), &
                 'p2 must hold N(N-1)/2 invariants, and values be (3, golemmp_count(N, rank))', status)
    if (status /= golemmp_ok) return
    status = c_table(g%c, size(m2), p2, m2, mu2, rank, digits, values)
  end subroutine

  subroutine table_quad(g, p2, m2, mu2, rank, digits, values, status)
    type(golemmp_handle), intent(inout) :: g
    real(dp), intent(in) :: p2(:), mu2
    complex(dp), intent(in) :: m2(:)
    integer, intent(in) :: rank, digits
    complex(qp), intent(out) :: values(:, :)
    integer, intent(out) :: status
    complex(dp), allocatable :: rounded(:, :)
    integer :: n
    allocate (rounded(size(values, 1), size(values, 2)))
    call table_double(g, p2, m2, mu2, rank, digits, rounded, status)
    values = cmplx(rounded, kind=qp)
    if (status /= golemmp_ok) return
    do n = 1, golemmp_count(size(m2), rank)
      values(:, n) = in_quad(g, n, status)
    end do
  end subroutine

  subroutine contracted_double(g, momenta, particle_m2, incoming, m2, mu2, vectors, digits, value, &
                               status, leg_of)
    type(golemmp_handle), intent(inout) :: g
    real(dp), intent(in) :: momenta(:, :), particle_m2(:), mu2
    complex(dp), intent(in) :: m2(:), vectors(:, :)
    integer, intent(in) :: incoming, digits
    complex(dp), intent(out) :: value(3)
    integer, intent(out) :: status
    integer, intent(in), optional :: leg_of(:)
    integer(c_int), target :: legs(size(particle_m2) + 1)
    type(c_ptr) :: address
    logical :: fits
    value = no_value()
    address = c_null_ptr
    fits = all(shape(momenta) == [4, size(particle_m2)]) .and. size(vectors, 1) == 4
    if (present(leg_of)) then
      fits = fits .and. size(leg_of) == size(particle_m2)
      if (fits) legs(:size(leg_of)) = leg_of
      address = c_loc(legs)
    end if
    call require(g, fits, 'momenta must be (4, particles), vectors (4, rank), and leg_of (particles)', status)
    if (status /= golemmp_ok) return
    status = c_contracted(g%c, size(particle_m2), momenta, particle_m2, incoming, size(m2), &
                          address, m2, mu2, size(vectors, 2), vectors, digits, value)
  end subroutine

  subroutine contracted_quad(g, momenta, particle_m2, incoming, m2, mu2, vectors, digits, value, &
                             status, leg_of)
    type(golemmp_handle), intent(inout) :: g
    real(dp), intent(in) :: momenta(:, :), particle_m2(:), mu2
    complex(dp), intent(in) :: m2(:), vectors(:, :)
    integer, intent(in) :: incoming, digits
    complex(qp), intent(out) :: value(3)
    integer, intent(out) :: status
    integer, intent(in), optional :: leg_of(:)
    complex(dp) :: rounded(3)
    call contracted_double(g, momenta, particle_m2, incoming, m2, mu2, vectors, digits, rounded, &
                           status, leg_of)
    value = in_quad(g, 1, status)
  end subroutine

end module
