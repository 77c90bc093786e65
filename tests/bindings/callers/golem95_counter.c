/* Counts the library's evaluations, if linked with --wrap=golemmp_query_values_s. */
#include "golemmp_direct.h"

static int so_far;

int evaluations(void) { return so_far; }

int __real_golemmp_query_values_s(golemmp_query *, const double *, double, int, double *, int *);

int __wrap_golemmp_query_values_s(golemmp_query *query, const double *s, double mu2, int count,
                                  double *values, int *flags) {
    so_far++;
    return __real_golemmp_query_values_s(query, s, mu2, count, values, flags);
}
