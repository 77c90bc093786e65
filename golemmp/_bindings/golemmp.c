/* See golemmp.h and golemmp_direct.h.
 *
 * A call runs golemmp's kernel in this process, on a tape that was fetched once from a `golemmp`
 * process. Whatever the tape is not sure of goes to that process as text.
 * `golemmp bindings` joins the parts of this file, and generates the interpreters. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

/* The error bounds hold only if each operation is rounded as written, whatever the flags are. GCC
 * can be told so here. Clang can be told only while -ffast-math is off. */
#if !defined __x86_64__ || defined __INTEL_COMPILER || defined __NVCOMPILER || defined GOLEMMP_TEXT_ONLY
#define HAS_KERNEL 0
#elif defined __clang__ && !defined __FAST_MATH__ && !__FINITE_MATH_ONLY__
#define HAS_KERNEL 1
#pragma STDC FP_CONTRACT OFF
#elif !defined __clang__ && __GNUC__ >= 8 && __FLT_EVAL_METHOD__ != 2
#define HAS_KERNEL 1
#pragma GCC optimize("O2", "no-fast-math", "no-unsafe-math-optimizations", "no-associative-math")
#pragma GCC optimize("no-reciprocal-math", "no-finite-math-only", "signed-zeros", "fp-contract=off")
#else
#define HAS_KERNEL 0
#endif

#include "golemmp.h"
#include "golemmp_direct.h"

#include "child.c"

#if HAS_KERNEL
#include "vectors.c"

#include "interpreters.c"

#include "store.c"

#include "shapes.c"

#include "tapes.c"
#else
static int without_the_child(const question *q, int results, double *values, int *flags) {
    return (void)q, (void)results, (void)values, (void)flags, BY_TEXT;
}

static int by_tape(golemmp *g, const question *q, int results, double *values, int *flags) {
    return (void)g, without_the_child(q, results, values, flags);
}
#endif

/* ---- The calls of golemmp.h ---- */

static int begin(golemmp *g, int legs, int digits, double *values, int results) {
    fill_with_nan(values, results);
    if (!g) return GOLEMMP_NO_ANSWER;
    g->message[0] = 0, g->number_count = g->from_kernel = 0;
    g->fields.length = 0, g->fields.failed = 0;
    if (legs < 1 || legs > MOST_LEGS)
        return fail(g, GOLEMMP_BAD_INPUT, "legs is %d: the limits are 1 and %d", legs, MOST_LEGS);
    if (digits < 1) return fail(g, GOLEMMP_BAD_INPUT, "digits is %d, and not positive", digits);
    return values ? GOLEMMP_OK : fail(g, GOLEMMP_BAD_INPUT, "the array for the value is NULL");
}

static int has_point(const question *q) { return q->s || (q->m2 && (q->p2 || q->legs == 1)); }

static int evaluate(golemmp *g, const question *q, int results, double *values, int *flags) {
    if (!has_point(q)) return fail(g, GOLEMMP_BAD_INPUT, "p2, m2 or s_mat is NULL");
    size_t bytes = 6 * (size_t)results * sizeof *values;
    int status = by_tape(g, q, results, values, flags);
    if (status == BY_TEXT) {
        put_question(g, q);
        if ((status = values_by_text(g, values, results))) return status;
        *flags = (field(g, "rescued") ? GOLEMMP_RESCUED : 0) | (*g->message ? GOLEMMP_DOUBTFUL : 0);
    } else if (!status) { /* golemmp_text prints the values only if it is asked to */
        g->reply.length = 0, g->reply.failed = 0;
        if (!reserve(&g->reply, bytes)) {
            fill_with_nan(values, results);
            return fail(g, GOLEMMP_NO_ANSWER, "out of memory");
        }
        memcpy(g->reply.text, values, bytes);
        g->number_count = 6 * results, g->from_kernel = 1;
    }
    return status;
}

/* The quantity is that which stands in the handle's fields. */
static int finish(golemmp *g, int legs, const double *p2, const double *m2, const double *s,
                  double mu2, int digits, int results, double *values) {
    question q = {legs, digits, 1, p2, m2, s, mu2, {g->fields.text, g->fields.length}};
    int flags;
    if (g->fields.failed) return fail(g, GOLEMMP_NO_ANSWER, "out of memory");
    return evaluate(g, &q, results, values, &flags);
}

static int put_form_factor(golemmp *g, int metrics, int count, const int *labels) {
    if (count < 0 || count > MOST_RANK || (count && !labels))
        return fail(g, GOLEMMP_BAD_INPUT, "labels must hold from 0 to %d numbers", MOST_RANK);
    put_int(&g->fields, ", \"metrics\": ", metrics);
    put_labels(&g->fields, ", \"labels\": ", labels, count);
    return GOLEMMP_OK;
}

golemmp *golemmp_open(void) { return (golemmp *)calloc(1, sizeof(golemmp)); }

void golemmp_close(golemmp *g) {
    if (!g) return;
    stop(g);
    free(g->fields.text), free(g->request.text), free(g->reply.text), free(g->numbers), free(g);
}

const char *golemmp_message(const golemmp *g) { return g ? g->message : "the handle is not open"; }

const char *golemmp_text(golemmp *g, int place) {
    if (!g || place < 0 || place >= g->number_count) return NULL;
    if (g->from_kernel) {
        double x;
        memcpy(&x, g->reply.text + (size_t)place * sizeof x, sizeof x);
        print_double(g->number, x);
        return magnitude_bits(x) ? g->number + (*g->number == '+') : "0";
    }
    memcpy(g->number, g->numbers[place].start, g->numbers[place].length);
    g->number[g->numbers[place].length] = 0;
    return g->number;
}

int golemmp_form_factor(golemmp *g, int legs, const double *p2, const double *m2, double mu2,
                        int metrics, int count, const int *labels, int digits, double value[6]) {
    int status = begin(g, legs, digits, value, 1);
    if (!status) status = put_form_factor(g, metrics, count, labels);
    return status ? status : finish(g, legs, p2, m2, NULL, mu2, digits, 1, value);
}

int golemmp_form_factor_s(golemmp *g, int legs, const double *s_mat, int pinched, double mu2,
                          int metrics, int count, const int *labels, int digits, double value[6]) {
    int pinch[32], pinches = 0, status = begin(g, legs, digits, value, 1);
    if (status) return status;
    for (int j = 0; j < 32; j++)
        if ((unsigned)pinched >> j & 1) pinch[pinches++] = j;
    put_labels(&g->fields, ", \"pinch\": ", pinch, pinches);
    status = put_form_factor(g, metrics, count, labels);
    return status ? status : finish(g, legs, NULL, NULL, s_mat, mu2, digits, 1, value);
}

int golemmp_count(int legs, int rank) {
    long long count = 0;
    if (legs < 1 || legs > MOST_LEGS || rank < 0 || rank > MOST_RANK) return 0;
    for (int labels = rank; labels >= 0; labels -= 2) {
        long long choices = 1; /* of at most this many labels, among legs - 1 */
        for (int n = 1; n < legs; n++) choices = choices * (labels + n) / n;
        count += choices;
    }
    return count > MOST_RESULTS ? 0 : (int)count;
}

int golemmp_form_factors(golemmp *g, int legs, const double *p2, const double *m2, double mu2,
                         int rank, int digits, double *values) {
    int results = golemmp_count(legs, rank), status = begin(g, legs, digits, values, results);
    if (!status && !results) status = fail(g, GOLEMMP_BAD_INPUT, "rank %d is out of range", rank);
    if (status) return status;
    put_int(&g->fields, ", \"origin\": 1, \"max_rank\": ", rank);
    return finish(g, legs, p2, m2, NULL, mu2, digits, results, values);
}

int golemmp_contracted(golemmp *g, int particles, const double *momenta, const double *particle_m2,
                       int incoming, int legs, const int *leg_of, const double *m2, double mu2,
                       int rank, const double *vectors, int digits, double value[6]) {
    int status = begin(g, legs, digits, value, 1);
    if (status) return status;
    if (particles < 2 || particles > MOST_PARTICLES || rank < 0 || rank > MOST_RANK)
        return fail(g, GOLEMMP_BAD_INPUT, "there must be 2 to %d particles, and 0 to %d vectors",
                    MOST_PARTICLES, MOST_RANK);
    if (!momenta || !particle_m2 || !m2 || (rank && !vectors))
        return fail(g, GOLEMMP_BAD_INPUT, "momenta, particle_m2, m2 or vectors is NULL");
    buffer *record = &g->request;
    start_record(g, digits, mu2);
    put_rows(record, ", \"momenta\": ", momenta, particles, 4, 1);
    put_list(record, ", \"particle_m2\": ", particle_m2, particles, 1);
    put_int(record, ", \"incoming\": ", incoming);
    put_list(record, ", \"m2\": ", m2, legs, 2);
    put_rows(record, ", \"vectors\": ", vectors, rank, 4, 2);
    for (int leg = 1; leg_of && leg <= legs; leg++) {
        int members[MOST_PARTICLES], count = 0;
        for (int n = 0; n < particles; n++)
            if (leg_of[n] == leg) members[count++] = n + 1;
        put_labels(record, leg == 1 ? ", \"legs\": [" : ", ", members, count);
    }
    if (leg_of) put(record, "]");
    return values_by_text(g, value, 1);
}

#include "direct.c"
