/* Times one function of LoopTools' interface on the points in a file, and writes what it found.
 *
 * Arguments: the function, the file of points (doubles: invariants, then squared masses) and the
 * file for the values. It prints the seconds of the first call, then of a warm one by the clock
 * and by this process's CPU time.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "clooptools.h"

enum { B0_CALL, C0_CALL, D0_CALL, CPUT_CALL, DPUT_CALL };
static const char *const names[] = {"B0", "C0", "D0", "Cput", "Dput"};
static const int argument_counts[] = {3, 6, 10, 6, 10};

static double seconds(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec + 1e-9 * now.tv_nsec;
}

/* The scalar, or the last coefficient of rank 2. */
static ComplexType call(int function, const double *x) {
    ComplexType all[Ndd];
    clearcache();
    switch (function) {
    case B0_CALL:
        return B0(x[0], x[1], x[2]);
    case C0_CALL:
        return C0(x[0], x[1], x[2], x[3], x[4], x[5]);
    case D0_CALL:
        return D0(x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8], x[9]);
    case CPUT_CALL:
        Cput(all, x[0], x[1], x[2], x[3], x[4], x[5]);
        return all[cc22];
    default:
        Dput(all, x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7], x[8], x[9]);
        return all[dd33];
    }
}

int main(int argc, char **argv) {
    int function = 0;
    if (argc != 4) return 2;
    while (function < DPUT_CALL && strcmp(argv[1], names[function])) function++;
    FILE *given = fopen(argv[2], "rb"), *found = fopen(argv[3], "wb");
    if (!given || !found) return 2;
    fseek(given, 0, SEEK_END);
    size_t width = argument_counts[function], count = ftell(given) / sizeof(double) / width;
    double *points = malloc(count * width * sizeof *points);
    ComplexType *values = calloc(count, sizeof *values);
    rewind(given);
    if (fread(points, width * sizeof *points, count, given) != count) return 2;

    ltini();
    double start = seconds(CLOCK_MONOTONIC);
    values[0] = call(function, points);
    double first = seconds(CLOCK_MONOTONIC) - start;

    /* The first half of the points warms up, and the second is timed. */
    size_t half = count / 2;
    for (size_t n = 1; n < half; n++) values[n] = call(function, points + n * width);
    double cpu = seconds(CLOCK_PROCESS_CPUTIME_ID), wall = seconds(CLOCK_MONOTONIC);
    for (size_t n = half; n < count; n++) values[n] = call(function, points + n * width);
    cpu = seconds(CLOCK_PROCESS_CPUTIME_ID) - cpu, wall = seconds(CLOCK_MONOTONIC) - wall;

    printf("seconds %g %g %g\n", first, wall / (count - half), cpu / (count - half));
    fwrite(values, sizeof *values, count, found);
    ltexi();
    return fclose(found) != 0;
}
