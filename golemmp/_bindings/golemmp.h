/* One-loop integrals from golemmp, for C and C++ on POSIX systems.
 *
 * A handle runs one `golemmp` process, which is found on the PATH or named by the environment
 * variable GOLEMMP_EXECUTABLE. It starts when it is first needed, and again after it has died.
 * Most calls of up to 15 digits run in the caller's own process, on code that it supplies once.
 * GOLEMMP_TIMEOUT sets the seconds that a call may take; the default is 900.
 * Each handle serves one thread at a time: with OpenMP, open one in each thread.
 *
 * A complex number is two doubles, and a value is three of them: the double pole, the single pole
 * and the finite part, within 10^-digits of the largest. The conventions are golem95's, and the
 * invariants are in the order of LoopTools and COLLIER. A call that fails gives NaN.
 */
#ifndef GOLEMMP_H
#define GOLEMMP_H

#ifdef __cplusplus
extern "C" {
#endif

typedef struct golemmp golemmp;

enum {
    GOLEMMP_OK = 0,
    GOLEMMP_BAD_INPUT = 1,
    GOLEMMP_SINGULAR = 2,
    GOLEMMP_OUT_OF_REACH = 3, /* the digits are, or the value does not fit a double */
    GOLEMMP_NO_ANSWER = 4     /* the process is missing, died or took too long */
};

/* NULL only if there is no memory. The other calls then fail with a message. */
golemmp *golemmp_open(void);
void golemmp_close(golemmp *g);

/* Why the last call failed. After one that succeeded it is empty, or warns of a doubtful point. */
const char *golemmp_message(const golemmp *g);

/* The form factor with `metrics` metric tensors and `count` labels, which count from 1.
 * p2 holds legs (legs - 1)/2 real numbers, and m2 holds `legs` complex ones. */
int golemmp_form_factor(golemmp *g, int legs, const double *p2, const double *m2, double mu2,
                        int metrics, int count, const int *labels, int digits, double value[6]);

/* The same from golem95's complex s_mat. Bit j of `pinched` leaves out propagator j.
 * Its invariants may be complex, if every Im S_ij >= 0. */
int golemmp_form_factor_s(golemmp *g, int legs, const double *s_mat, int pinched, double mu2,
                          int metrics, int count, const int *labels, int digits, double value[6]);

/* All form factors up to a rank, in the order of COLLIER's TN_cll. `values` takes six doubles for
 * each of the golemmp_count(legs, rank). That is 0 for arguments that are out of range. */
int golemmp_count(int legs, int rank);
int golemmp_form_factors(golemmp *g, int legs, const double *p2, const double *m2, double mu2,
                         int rank, int digits, double *values);

/* The integral with the numerator (q.v_1) ... (q.v_rank), for `rank` complex four-vectors.
 * `momenta` holds (E, px, py, pz) of each particle, of which the first `incoming` come in, and
 * `particle_m2` their real squared masses. `leg_of` gives each particle's vertex, from 1 to `legs`;
 * NULL gives each its own. */
int golemmp_contracted(golemmp *g, int particles, const double *momenta, const double *particle_m2,
                       int incoming, int legs, const int *leg_of, const double *m2, double mu2,
                       int rank, const double *vectors, int digits, double value[6]);

/* The double at this place of the last call's values, as text with all the digits asked for.
 * It holds until the next call with this handle. NULL if there is none. */
const char *golemmp_text(golemmp *g, int place);

#ifdef __cplusplus
}
#endif

#endif
