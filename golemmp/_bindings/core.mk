# The objects that compute the integrals. A library's Makefile includes this after its first target.
CORE_OBJECTS = golemmp_core.o
# These come after CFLAGS, as the error bounds hold only if each operation is rounded as written.
CORE_FLAGS = -O2 -fPIC -fno-fast-math -ffp-contract=off

golemmp_core.o: golemmp.c golemmp.h golemmp_direct.h
	$(CC) $(CFLAGS) $(CORE_FLAGS) -c golemmp.c -o $@
