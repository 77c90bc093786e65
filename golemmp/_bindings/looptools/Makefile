libooptools.a:
include core.mk

libooptools.a: looptools.o $(CORE_OBJECTS)
	rm -f $@
	$(AR) rcs $@ looptools.o $(CORE_OBJECTS)

looptools.o: looptools.c golemmp.h golemmp_direct.h
	$(CC) $(CFLAGS) $(CORE_FLAGS) -std=gnu11 -c looptools.c -o $@

clean:
	rm -f libooptools.a looptools.o $(CORE_OBJECTS)

.PHONY: clean
