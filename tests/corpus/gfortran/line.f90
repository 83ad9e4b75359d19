! The impedance of a coil and a capacitor in series, in list-directed and formatted output
program line
  implicit none
  real(8), parameter :: pi = acos(-1d0)
  real(8) :: r, l, c, w
  complex(8) :: z(4)
  integer :: k
  read *, r, l, c
  print *, 'resonance', 1 / (2 * pi * sqrt(l * c)), 'quality', real(sqrt(l / c) / r)
  do k = 1, 4
    w = 2 * pi * 10d0**k
    z(k) = cmplx(r, w * l - 1 / (w * c), 8)
    print *, 'decade', k, 'Z =', z(k)
  end do
  print *, 'admittances'
  print *, cmplx(1 / z)
  print '(a, 4d14.6)', ' reactances', aimag(z)
  print '(a, 4es10.3)', ' touching:', -abs(z)
end program
