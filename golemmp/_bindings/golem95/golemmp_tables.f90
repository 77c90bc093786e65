! The form factors of the prepared point, from golemmp_direct.h.
!
! The first one of a pinch is computed alone, as many programs want no more. Each further one
! comes from a table of all those up to its rank, which share their master integrals. A table
! fails as a whole if one entry does; its entries are then computed alone.
module golemmp_tables
  use, intrinsic :: iso_c_binding
  use precision_golem, only: ki
  use array, only: locateb, unpackb
  use parametre, only: mu2_scale_par
  use form_factor_type, only: form_factor
  use golemmp_point
  implicit none
  private
  public :: form_factor_of

  integer, parameter :: max_rank = 14
  integer, parameter :: largest_table = 2500  ! enough for a hexagon of rank 7, or a box of rank 10
  integer, parameter :: untried = 0, filled = 1, unusable = 2
  integer(c_int), parameter :: doubtful = 2  ! GOLEMMP_DOUBTFUL

  type table
    complex(ki), allocatable :: values(:, :)  ! (3, place)
  end type table

  ! What is known of one pinch, at one point and scale.
  type pinch
    integer(c_int64_t) :: point_number = 0, mu2_bits = 0
    integer :: first_place = 0
    complex(ki) :: first_value(3) = 0
    integer :: states(0:max_rank) = untried
    type(table) :: tables(0:max_rank)
  end type pinch

  type query_list
    type(c_ptr), allocatable :: at(:)
  end type query_list

  type(pinch), target, save :: pinches(2**max_legs - 1)
  ! Queries live as long as the process, so each is made once.
  type(c_ptr), save :: table_queries(0:max_rank, max_legs) = c_null_ptr
  type(query_list), save :: single_queries(max_legs)
  integer(c_int64_t), save :: last_doubted_point = 0

  interface
    type(c_ptr) function golemmp_query_new(legs, fields) bind(c)
      import
      integer(c_int), value :: legs
      character(kind=c_char), intent(in) :: fields(*)
    end function golemmp_query_new

    integer(c_int) function golemmp_query_values_s(query, matrix, mu2, count, values, flags) bind(c)
      import
      type(c_ptr), value :: query
      complex(c_double_complex), intent(in) :: matrix(*)
      real(c_double), value :: mu2
      integer(c_int), value :: count
      complex(c_double_complex), intent(out) :: values(*)
      integer(c_int), intent(out) :: flags
    end function golemmp_query_values_s

    type(c_ptr) function golemmp_query_message() bind(c)
      import
    end function golemmp_query_message

    integer(c_size_t) function strlen(string) bind(c)
      import
      type(c_ptr), value :: string
    end function strlen
  end interface

contains

  ! The value of golem95's function `name`, which has so many legs and metric tensors.
  type(form_factor) function form_factor_of(name, legs, metrics, labels, b_pin) result(ff)
    character(len=*), intent(in) :: name
    integer, intent(in) :: legs, metrics, labels(:), b_pin
    integer :: kept, inner(max_rank), n
    complex(ki) :: value(3)

    call require_honoured()
    ff = form_factor(nan, nan, nan)
    kept = kept_rows(name, labels, b_pin)
    if (kept == 0) return
    if (popcnt(kept) /= legs) then
      call fail(name, 'it has '//text(legs)//' legs, but the pinch leaves '//text(popcnt(kept)))
      return
    end if

    ! From here on, labels count the propagators that are left. A pinched one gives 0.
    n = size(labels)
    inner(:n) = locateb(labels, all_labels - b_pin)
    value = 0
    if (all(inner(:n) > 0)) then
      call sort(inner(:n))
      if (.not. found(kept, metrics, inner(:n), value)) &
        call fail(name, message(kept, first_sentence=.false.))
    end if
    ff = form_factor(value(1), value(2), value(3))
  end function form_factor_of

  logical function found(kept, metrics, labels, value)
    integer, intent(in) :: kept, metrics, labels(:)
    complex(ki), intent(out) :: value(3)
    type(pinch), pointer :: known
    integer :: legs, rank, place

    known => pinch_for(kept)
    legs = popcnt(kept)
    rank = size(labels) + 2*metrics
    place = place_of(legs, metrics, labels)
    found = .true.
    if (place == known%first_place) then
      value = known%first_value
      return
    end if
    if (known%first_place /= 0 .and. known%states(rank) == untried) call fill(known, kept, rank)
    if (known%states(rank) == filled) then
      value = known%tables(rank)%values(:, place)
      return
    end if
    found = computed(single_query(legs, metrics, labels, place), kept, 1, value)
    if (found .and. known%first_place == 0) then
      known%first_place = place
      known%first_value = value
    end if
  end function found

  function pinch_for(kept) result(known)
    integer, intent(in) :: kept
    type(pinch), pointer :: known
    integer(c_int64_t) :: mu2_bits
    known => pinches(kept/2)
    mu2_bits = transfer(mu2_scale_par, mu2_bits)
    if (known%point_number == point_number .and. known%mu2_bits == mu2_bits) return
    known%point_number = point_number
    known%mu2_bits = mu2_bits
    known%first_place = 0
    known%states = untried
  end function pinch_for

  subroutine fill(known, kept, rank)
    type(pinch), intent(inout) :: known
    integer, intent(in) :: kept, rank
    integer :: legs, count
    legs = popcnt(kept)
    count = table_size(legs, rank)
    known%states(rank) = unusable
    if (count > largest_table) return
    associate (query => table_queries(rank, legs), own => known%tables(rank))
      if (.not. c_associated(query)) &
        query = golemmp_query_new(legs, '"max_rank":'//text(rank)//c_null_char)
      if (.not. allocated(own%values)) allocate (own%values(3, count))
      if (computed(query, kept, count, own%values)) known%states(rank) = filled
    end associate
  end subroutine fill

  type(c_ptr) function single_query(legs, metrics, labels, place) result(query)
    integer, intent(in) :: legs, metrics, labels(:), place
    character(len=2*max_rank) :: list
    associate (queries => single_queries(legs))
      if (.not. allocated(queries%at)) allocate (queries%at(0))
      if (size(queries%at) < place) &
        queries%at = [queries%at, spread(c_null_ptr, 1, place - size(queries%at))]
      if (.not. c_associated(queries%at(place))) then
        write (list, '(*(i0, :, ","))') labels
        queries%at(place) = golemmp_query_new(legs, '"labels":['//trim(list)//'],"metrics":'// &
                                              text(metrics)//c_null_char)
      end if
      query = queries%at(place)
    end associate
  end function single_query

  ! Runs a query on the kept rows and columns of S. A doubtful point gets one warning.
  logical function computed(query, kept, count, values)
    type(c_ptr), intent(in) :: query
    integer, intent(in) :: kept, count
    complex(ki), intent(out) :: values(3, count)
    integer :: rows(popcnt(kept))
    integer(c_int) :: flags
    rows = unpackb(kept, size(rows))
    computed = golemmp_query_values_s(query, s(rows, rows), mu2_scale_par, count, values, flags) == 0
    if (.not. computed) return
    if (iand(flags, doubtful) /= 0 .and. last_doubted_point /= point_number) then
      last_doubted_point = point_number
      call say('warning: '//message(kept, first_sentence=.true.)//'. S is taken as given')
    end if
  end function computed

  ! The advice after the first sentence of a warning is for options that golem95 does not have.
  function message(kept, first_sentence)
    integer, intent(in) :: kept
    logical, intent(in) :: first_sentence
    character(len=:), allocatable :: message
    character(kind=c_char), pointer :: letters(:)
    call c_f_pointer(golemmp_query_message(), letters, [strlen(golemmp_query_message())])
    message = transfer(letters, repeat(' ', size(letters)))
    if (first_sentence) message = message(:index(message//'. ', '. ') - 1)
    if (kept /= all_labels .or. kept + 2 /= 2**(popcnt(kept) + 1)) &
      message = message//' (the propagators that are left count from 1 here)'
  end function message

  ! A table goes by rank, then has the most metrics first, and then goes by the sorted labels.
  pure integer function place_of(legs, metrics, labels) result(place)
    integer, intent(in) :: legs, metrics, labels(:)
    integer :: length, n, lowest, label
    place = table_size(legs, size(labels) + 2*metrics - 1) + 1
    do length = size(labels) - 2, 0, -2
      place = place + sorted_lists(legs, length)
    end do
    lowest = 1
    do n = 1, size(labels)
      ! Pass the lists that agree so far and have a lower label here.
      do label = lowest, labels(n) - 1
        place = place + sorted_lists(legs - label + 1, size(labels) - n)
      end do
      lowest = labels(n)
    end do
  end function place_of

  ! For each number of metrics, there are as many lists up to a length as there are of exactly
  ! that length with one more label to choose from.
  pure integer function table_size(legs, rank)
    integer, intent(in) :: legs, rank
    integer :: length
    table_size = 0
    do length = rank, 0, -2
      table_size = table_size + sorted_lists(legs + 1, length)
    end do
  end function table_size

  ! The binomial coefficient (length + choices - 1, length).
  pure integer function sorted_lists(choices, length)
    integer, intent(in) :: choices, length
    integer :: n
    sorted_lists = 1
    do n = 1, choices - 1
      sorted_lists = sorted_lists*(length + n)/n
    end do
  end function sorted_lists

  pure subroutine sort(labels)
    integer, intent(inout) :: labels(:)
    integer :: n, lowest, label
    do n = 1, size(labels) - 1
      lowest = n - 1 + minloc(labels(n:), 1)
      label = labels(lowest)
      labels(lowest) = labels(n)
      labels(n) = label
    end do
  end subroutine sort

end module golemmp_tables
