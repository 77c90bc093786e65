* Calls LoopTools' interface as a Fortran program does. Each result is a line that starts with "=".
      program client
      implicit none
#include "looptools.h"
      memindex b, c, d
      ComplexType slots(Ndd), zero, width
      parameter (zero = (0D0, 0D0), width = (2D0, -.5D0))

      call ltini
      call setmudim(3D0)
      call setdelta(.5D0)
      call setlambda(0D0)
      b = Bget(7D0, 1D0, 2D0)
      call markcache
      c = CgetC(zero, zero, zero + 9, width, width, width)
      call show(CvalC(cc12,c))
      call restorecache
      d = Dget(0D0, 0D0, 1D0, 1D0, 9D0, -3D0, 2D0, 2D0, 2D0, 2D0)
      call show(Dval(dd00123,d))
      call show(Bval(bb001,b))
      call show(Bval(bb001+1,b))
      call Dput(slots, 0D0, 0D0, 1D0, 1D0, 9D0, -3D0,
     &  2D0, 2D0, 2D0, 2D0)
      call show(slots(dd0000))
      call clearcache
      call show(A00C(width))
      call show(DB001(7D0, 1D0, 2D0))
      call show(C0i(cc001, 1D0, 2D0, 3D1, 4D0, 5D0, 6D0))
      call setlambda(-2D0)
      call show(getepsi()*C0(0D0, 0D0, -3D0, 0D0, 0D0, 0D0))
      call show(getmudim()*Li2(3D0))
      call ltexi
      end

      subroutine show(z)
      implicit none
      double complex z
      print '("=",2ES26.17E3)', z
      end
