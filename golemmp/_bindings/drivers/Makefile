# `make PREFIX=/where/the/library/is` builds ./driver, a program for `golemmp audit`.
NAME = @NAME@
PREFIX ?= $(or $(CONDA_PREFIX),/usr/local)
FFLAGS ?= -O1
CXXFLAGS ?= -O1
ifeq ($(origin FC),default)
FC = gfortran
endif

# What each driver needs: modules or headers, and libraries. A | separates alternative names.
looptools_libraries = ooptools
collier_includes = collier.mod
collier_libraries = collier
oneloop_includes = avh_olo.mod
oneloop_libraries = avh_olo
qcdloop_includes = qcdloop/qcdloop.h
qcdloop_libraries = qcdloop
golem95_includes = parametre.mod matrice_s.mod form_factor_1p.mod generic_function_np.mod avh_olo.mod
golem95_libraries = golem|golem95 avh_olo

# The folders of an installation come first. The deeper ones are those of build trees.
root = $(or $(if $(word 2,$(PREFIX)),$(error PREFIX has a space; give a link without one)),\
    $(realpath $(wildcard $(PREFIX))),$(error PREFIX $(abspath $(PREFIX)) does not exist))
folders = lib lib64 include modules . .libs * */* */*/* */*/*/*
first = $(firstword $(wildcard $(addprefix $(root)/$(1)/,$(2))))
search = $(if $(1),$(or $(call first,$(firstword $(1)),$(2)),\
    $(call search,$(wordlist 2,99,$(1)),$(2))))
find = $(or $(call search,$(folders),$(1)),\
    $(error Found no $(strip $(1)) under $(root). Set PREFIX to where $(NAME) is installed))

library_names = $(foreach name,$(subst |, ,$(1)),lib$(name).so lib$(name).dylib lib$(name).a)
libraries = $(foreach name,$($(NAME)_libraries),$(call find,$(call library_names,$(name))))
includes = $(foreach file,$($(NAME)_includes),-I$(patsubst %/$(file),%,$(call find,$(file))))

# The rpath lets the driver find shared libraries without LD_LIBRARY_PATH.
links = $(libraries) $(foreach folder,$(sort $(dir $(libraries))),-L$(folder) -Wl,-rpath,$(folder))

# The driver is always built anew, as PREFIX may have changed.
.PHONY: driver
driver:
ifeq ($(NAME),qcdloop)
	$(CXX) $(CXXFLAGS) $(includes) qcdloop_driver.cc -o $@ $(LDFLAGS) $(links) $(LDLIBS)
else
	$(FC) $(FFLAGS) $(includes) driver_protocol.f90 $(NAME)_driver.f90 -o $@ $(LDFLAGS) $(links) $(LDLIBS)
endif
