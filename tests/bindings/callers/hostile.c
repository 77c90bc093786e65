/* Calls from threads and forks, with traps on, flush to zero, and rounding upwards.
 * It prints one line for each point: the status, the flags and the values. */
#define _GNU_SOURCE
#include "golemmp_direct.h"

#include <fenv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>
#include <xmmintrin.h>

enum { POINTS = 12, RESULTS = 7, ROUNDS = 40 };

typedef struct {
    int status, flags;
    double values[6 * RESULTS];
} answer;

static golemmp_query *query;
static double p2[POINTS][3], m2[] = {1, 0, 1, 0, 1, 0};

static answer at(int point) {
    answer a;
    unsigned before = _mm_getcsr() >> 6; /* without the flags, which text may raise */
    double pairs[] = {p2[point][0], 0, p2[point][1], 0, p2[point][2], 0};
    a.status = golemmp_query_values(query, pairs, m2, 2, 10, RESULTS, a.values, &a.flags);
    if (_mm_getcsr() >> 6 != before) abort();
    return a;
}

int main(void) {
    answer first[POINTS];
    int faults = 0;
    query = golemmp_query_new(3, "\"max_rank\":2,\"origin\":1");
    if (fread(p2, sizeof p2, 1, stdin) != 1) return 1;
#pragma omp parallel num_threads(4) reduction(+ : faults)
    {
        feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW | FE_UNDERFLOW);
        fesetround(FE_UPWARD);
        _mm_setcsr(_mm_getcsr() | 0x8040);
#pragma omp for schedule(dynamic)
        for (int n = 0; n < POINTS; n++) first[n] = at(n);
#pragma omp for schedule(dynamic)
        for (int n = 0; n < ROUNDS * POINTS; n++) {
            /* The last two points go as text, so one of the forks needs a process of its own. */
            int forks = n % 100 == 0, status = 0;
            int point = n == 199 || n == 200 ? POINTS - 1 : n % (POINTS - 2);
            pid_t child = forks ? fork() : 0;
            if (!child) {
                answer again = at(point);
                status = memcmp(&again, first + point, sizeof again) != 0;
                if (forks) _exit(status);
            } else if (waitpid(child, &status, 0) != child) {
                status = 1;
            }
            faults += status != 0;
        }
    }
    for (int n = 0; n < POINTS; n++) {
        printf("%d %d", first[n].status, first[n].flags);
        for (int k = 0; k < 6 * RESULTS; k++) printf(" %a", first[n].values[k]);
        puts("");
    }
    return faults;
}
