! A damped oscillator that is kicked by noise. It prints rows for ever, and knows of no optimizer.
! Usage: oscillator DAMPING SEED
program oscillator
  implicit none
  double precision, parameter :: dt = 0.02d0
  double precision :: damping, position = 5, velocity = 0, kick
  integer :: seed, length, i
  integer(8) :: step = 0
  character(64) :: argument

  call get_command_argument(1, argument)
  read (argument, *) damping
  call get_command_argument(2, argument)
  read (argument, *) seed
  call random_seed(size=length)
  call random_seed(put=[(seed + 7919*i, i=1, length)])

  print *, 'time position force'
  do
    do i = 1, 25
      call random_number(kick)
      velocity = velocity - (position + damping*velocity)*dt + (2*kick - 1)*sqrt(3*dt)
      position = position + velocity*dt
      step = step + 1
    end do
    print *, step*dt, position, damping*velocity
  end do
end program oscillator
