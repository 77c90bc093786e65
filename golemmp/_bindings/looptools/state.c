/* ---- What all parts share: the common block, the settings and the reports ---- */

#include <complex.h>
#include <float.h>
#include <locale.h>
#include <math.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "golemmp_direct.h"

#ifndef CMPLX /* glibc defines these for GCC alone */
#define CMPLX(x, y) __builtin_complex((double)(x), (double)(y))
#define CMPLXL(x, y) __builtin_complex((long double)(x), (long double)(y))
#endif

/* A program may have a function of its own with one of LoopTools' names, such as Li2. */
#define PUBLIC __attribute__((weak))

/* LoopTools' common block. Its headers read `epsi`, and count the indices of `get` from `cache`.
 * Fortran programs declare only its start, which the linker accepts for a common symbol. */
struct {
    double complex cache[10][2];
    long long savedptr[10][2];
    double maxdev;
    int epsi, warndigits, errdigits, serial, versionkey, debugkey, debugfrom, debugto;
} ltvars_ __attribute__((common, aligned(64)));

/* The settings that values depend on. A `lambda` of 0 is dimensional regularisation. */
typedef struct {
    double mudim, delta, lambda, uvdiv, minmass;
} Regulators;

#define DEFAULT_REGULATORS {.mudim = 1, .lambda = 1, .uvdiv = 1}
#define DEFAULT_DIFFEPS 1e-12
#define DEFAULT_ZEROEPS 1e-22

static Regulators regulators = DEFAULT_REGULATORS;
static double diffeps = DEFAULT_DIFFEPS, zeroeps = DEFAULT_ZEROEPS;

/* A call's arguments. The squared masses are (Re, Im) pairs. */
typedef struct {
    int legs;
    double complex p2[10];
    double m2[10];
} Point;

static int invariant_count(int legs) { return legs * (legs - 1) / 2; }

static double complex squared_mass(const Point *point, int i) {
    return CMPLX(point->m2[2 * i], point->m2[2 * i + 1]);
}

static long computed_points, rescued_points, doubtful_points, failed_points;

static long counted(long *counter) { return __atomic_add_fetch(counter, 1, __ATOMIC_RELAXED); }

static void stop(const char *name, double value, const char *reason) {
    fprintf(stderr, "golemmp: %s is %.17g, %s\n", name, value, reason);
    exit(EXIT_FAILURE);
}

/* One line on stderr, with the arguments in full. */
static void report(const Point *point, const char *verdict, const char *reason) {
    char arguments[1024], *end = arguments;
    const int invariants = invariant_count(point->legs);
    for (int n = 0; n < invariants + point->legs; n++) {
        double complex z = n < invariants ? point->p2[n] : squared_mass(point, n - invariants);
        end += sprintf(end, cimag(z) != 0 ? ", %.17g%+.17gj" : ", %.17g", creal(z), cimag(z));
    }
    fprintf(stderr, "golemmp: %c(%s) %s: %s\n", 'A' + point->legs - 1, arguments + 2, verdict,
            reason);
}

static void fill_with_nan(double complex *slots, size_t count) {
    while (count--) slots[count] = CMPLX(NAN, NAN);
}
