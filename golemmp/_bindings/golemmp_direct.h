/* One-loop integrals from golemmp without a handle, for libraries that stand in for another.
 *
 * These calls are internal, and may change in any release.
 *
 * Any thread may call these at any time, also after a fork. They share one `golemmp` process, which
 * starts when it is first needed. golemmp.h has the conventions and the statuses.
 */
#ifndef GOLEMMP_DIRECT_H
#define GOLEMMP_DIRECT_H

#include "golemmp.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct golemmp_query golemmp_query;

enum {
    GOLEMMP_RESCUED = 1, /* doubles were not enough */
    GOLEMMP_DOUBTFUL = 2 /* the message warns of the point */
};

/* A quantity, for the life of the process: keep the pointer. `fields` is a piece of a JSON record,
 * such as "\"max_rank\":4,\"origin\":1" or "\"function\":\"DB0\"", and "" is the scalar integral.
 * A bad one fails when it is evaluated. */
golemmp_query *golemmp_query_new(int legs, const char *fields);

/* These digits, or a status that is not 0 and NaN. p2, in LoopTools' order, and m2 hold (Re, Im)
 * pairs. `values` gets six doubles for each of the query's `count` results. `flags` may be NULL. */
int golemmp_query_values(golemmp_query *query, const double *p2, const double *m2, double mu2,
                         int digits, int count, double *values, int *flags);

/* Ten digits from the matrix S, as legs * legs (Re, Im) pairs. It is snapped as `Loop(s)` does. */
int golemmp_query_values_s(golemmp_query *query, const double *s, double mu2, int count,
                           double *values, int *flags);

/* This thread's last error or warning. */
const char *golemmp_query_message(void);

#ifdef __cplusplus
}
#endif

#endif
