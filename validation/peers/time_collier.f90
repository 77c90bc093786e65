! Times an installed COLLIER on the points in one file, and writes what it found to another.
program time_collier
  use collier
  implicit none
  integer, parameter :: dp = kind(1d0)
  character(4096) :: path
  integer :: legs, rank, count, tensors, file, n, terms
  integer(8) :: start, finish, rate
  real(dp) :: mu2
  complex(dp), allocatable :: p2(:, :), m2(:, :), offsets(:, :, :), found(:, :), uv(:)
  complex(dp), allocatable :: tensor(:, :, :, :), tensor_uv(:, :, :, :)

  call get_command_argument(1, path)
  open (newunit=file, file=path, access='stream', status='old')
  read (file) legs, rank, count, tensors, mu2
  allocate (p2(legs*(legs - 1)/2, count), m2(legs, count), offsets(0:3, legs - 1, tensors))
  read (file) p2, m2, offsets
  close (file)

  call Init_cll(legs, max(rank, legs), '')  ! no output folder
  call SwitchOffCacheSystem_cll
  call SwitchOffErrStop_cll
  call SetMode_cll(1)
  call SetDeltaIR_cll(0d0, acos(-1d0)**2/6)
  call SetMuUV2_cll(mu2)
  call SetMuIR2_cll(mu2)
  terms = 1
  if (rank > 0) terms = GetNc_cll(legs, rank)  ! which gives 0 at rank 0
  allocate (found(terms, count), uv(terms))
  allocate (tensor(0:rank, 0:rank, 0:rank, 0:rank), tensor_uv(0:rank, 0:rank, 0:rank, 0:rank))

  call system_clock(start, rate)
  do n = 1, count
    call InitEvent_cll
    if (rank == 0) then
      call scalar(found(1, n), p2(:, n), m2(:, n))
    else
      call TN_cll(found(:, n), uv, p2(:, n), m2(:, n), legs, rank)
    end if
  end do
  call system_clock(finish)

  call get_command_argument(2, path)
  open (newunit=file, file=path, access='stream', status='replace')
  write (file) cmplx(real(finish - start, dp)/rate/count, 0, dp), found
  do n = 1, tensors
    call InitEvent_cll
    call TNten_cll(tensor, tensor_uv, offsets(:, :, n), p2(:, n), m2(:, n), legs, rank)
    write (file) tensor
  end do
  close (file)

contains

  subroutine scalar(value, p2, m2)
    complex(dp), intent(out) :: value
    complex(dp), intent(in) :: p2(legs*(legs - 1)/2), m2(legs)
    select case (legs)
    case (1); call A0_cll(value, m2(1))
    case (2); call B0_cll(value, p2, m2)
    case (3); call C0_cll(value, p2, m2)
    case (4); call D0_cll(value, p2, m2)
    case default; error stop 'plain scalars have 1 to 4 legs'
    end select
  end subroutine

end program
