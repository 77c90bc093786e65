/* ---- The calls of golemmp_direct.h ---- */

#include "golemmp_direct.h"

#include <pthread.h>

struct golemmp_query {
    int legs;
    char *fields;
};

static golemmp shared;
static pthread_mutex_t shared_lock = PTHREAD_MUTEX_INITIALIZER;
static __thread char last_message[sizeof shared.message];

golemmp_query *golemmp_query_new(int legs, const char *fields) {
    golemmp_query *query = (golemmp_query *)malloc(sizeof *query);
    if (query) query->legs = legs, query->fields = strdup(fields);
    return query;
}

static int query_values(golemmp_query *query, const double *p2, const double *m2, const double *s,
                        double mu2, int digits, int count, double *values, int *flags) {
    golemmp *g = &shared;
    pthread_mutex_lock(&shared_lock);
    int status = begin(g, query->legs, digits, mu2, values, count);
    if (!status && s) put_rows(g, ", \"s\": ", s, query->legs, query->legs, 2);
    if (!status && !s) status = put_invariants(g, query->legs, p2, m2);
    if (*query->fields) put(g, ", "), put(g, query->fields);
    if (!status) status = finish(g, values, count);
    if (flags) *flags = status ? 0 : (field(g, "rescued") ? GOLEMMP_RESCUED : 0) | (*g->message ? GOLEMMP_DOUBTFUL : 0);
    strcpy(last_message, g->message);
    pthread_mutex_unlock(&shared_lock);
    return status;
}

int golemmp_query_values(golemmp_query *query, const double *p2, const double *m2, double mu2,
                         int count, double *values, int *flags) {
    return query_values(query, p2, m2, NULL, mu2, 10, count, values, flags);
}

int golemmp_query_values_s(golemmp_query *query, const double *s, double mu2, int count,
                           double *values, int *flags) {
    return query_values(query, NULL, NULL, s, mu2, 10, count, values, flags);
}

int golemmp_query_values_15(golemmp_query *query, const double *p2, const double *m2, double mu2,
                            int count, double *values, int *flags) {
    return query_values(query, p2, m2, NULL, mu2, 15, count, values, flags);
}

const char *golemmp_query_message(void) { return last_message; }
