/* Holds indices while the cache is marked, restored, cleared and overfilled. Prints what is wrong. */
#include <math.h>
#include <stdio.h>
#include <sys/resource.h>

#include "clooptools.h"

#define CHECK(condition) if (!(condition)) printf("line %d: %s\n", __LINE__, #condition)

static memindex fresh(void) {
    static long count;
    return Aget(1 + 1e-7 * ++count);
}

static int agrees(memindex index, ComplexType value) { return cabs(Aval(aa0, index) - value) < 1e-12; }

static long peak_kib(void) {
    struct rusage usage;
    getrusage(RUSAGE_SELF, &usage);
    return usage.ru_maxrss;
}

int main(void) {
    ltini();
    memindex early = Aget(2), later;
    const ComplexType early_value = A0(2), later_value = A0(3);
    CHECK(Aget(2) == early);
    markcache();
    later = Aget(3);
    restorecache();
    CHECK(Aget(4) == later && Aget(2) == early);
    setmudim(5);
    CHECK(Aget(2) != early && agrees(early, early_value));
    setmudim(1);

    for (int n = 0; n < 150000; n++) fresh();
    later = Aget(3);
    for (int n = 0; n < 80000; n++) fresh();
    CHECK(agrees(later, later_value));
    for (int n = 0; n < 200000; n++) fresh();
    CHECK(isnan(Re(Aval(aa0, later))));
    CHECK(agrees(Aget(3), later_value));
    const long full = peak_kib();
    for (int n = 0; n < 300000; n++) fresh();
    CHECK(peak_kib() < full + 8192 && isnan(Re(Aval(aa0, later))));
    CHECK(agrees(early, early_value));

    restorecache();
    CHECK(agrees(early, early_value) && agrees(Aget(3), later_value));
    clearcache();
    CHECK(Aget(7) == early && agrees(Aget(2), early_value));

    int wrong = 0;
#pragma omp parallel for num_threads(4) reduction(+ : wrong)
    for (int n = 0; n < 4000; n++) {
        double m2 = 4 + n % 1000;
        ComplexType right = m2 * (1 - log(m2));
        wrong += cabs(Aval(aa0, Aget(m2)) / right - 1) > 1e-10 || cabs(A0(m2) / right - 1) > 1e-10;
    }
    CHECK(!wrong);
    return 0;
}
