/* Runs the commands on standard input through LoopTools' interface, as C or as C++.
 *
 * A command is a name and numbers. Integrals and dilogarithms take (Re, Im) pairs, of which the
 * functions without a final C use the real parts. Each result is a line that starts with "=".
 */
#include <stdio.h>
#include <string.h>

#include "clooptools.h"

#define A(x) x[0]
#define B(x) A(x), x[1], x[2]
#define C(x) B(x), x[3], x[4], x[5]
#define D(x) C(x), x[6], x[7], x[8], x[9]
#define E(x) D(x), x[10], x[11], x[12], x[13], x[14]

static char name[32];
static double x[15];
static ComplexType z[15], found[Nee];

static int is(const char *command, int pairs) {
    if (strcmp(name, command)) return 0;
    for (int n = 0; n < pairs; n++) {
        double parts[2];
        if (scanf("%lf %lf", parts, parts + 1) != 2) return 0;
        x[n] = parts[0];
        memcpy((void *)&z[n], parts, sizeof parts);
    }
    return 1;
}

static void show(int count) {
    printf("=");
    for (int n = 0; n < count; n++) printf(" %.17g %.17g", Re(found[n]), Im(found[n]));
    printf("\n");
    fflush(stdout);
}

#define VALUE(f, pairs, ARGUMENTS) \
    if (is(#f, pairs)) found[0] = f(ARGUMENTS(x)), show(1); \
    if (is(#f "C", pairs)) found[0] = f##C(ARGUMENTS(z)), show(1);
#define SLOTS(f, pairs, ARGUMENTS, count) \
    if (is(#f, pairs)) f(found, ARGUMENTS(x)), show(count); \
    if (is(#f "C", pairs)) f##C(found, ARGUMENTS(z)), show(count);
#define GET_AND_I(X, suffix, pairs, count, numbers) \
    if (is(#X "get" #suffix, pairs)) { \
        memindex index = X##get##suffix(X(numbers)); \
        for (int n = 0; n < count; n++) found[n] = X##val##suffix(n, index); \
        show(count); \
    } \
    if (is(#X "0i" #suffix, pairs)) { \
        for (int n = 0; n < count / 3; n++) found[n] = X##0i##suffix(3 * n, X(numbers)); \
        show(count / 3); \
    }
#define FAMILY(X, pairs, count) \
    VALUE(X##0, pairs, X) SLOTS(X##put, pairs, X, count) \
    GET_AND_I(X, , pairs, count, x) GET_AND_I(X, C, pairs, count, z)
#define SETTING(s) \
    if (is("set" #s, 1)) set##s(x[0]); \
    if (is("get" #s, 0)) found[0] = get##s(), show(1);

int main(void) {
    ltini();
    while (scanf("%31s", name) == 1) {
        FAMILY(A, 1, Naa) FAMILY(B, 3, Nbb) FAMILY(C, 6, Ncc) FAMILY(D, 10, Ndd) FAMILY(E, 15, Nee)
        SLOTS(Aputnocache, 1, A, Naa) SLOTS(Bputnocache, 3, B, Nbb)
        SLOTS(C0nocache, 6, C, 3) SLOTS(D0nocache, 10, D, 3) SLOTS(E0nocache, 15, E, 3)
        VALUE(A00, 1, A) VALUE(B1, 3, B) VALUE(B00, 3, B) VALUE(B11, 3, B) VALUE(B001, 3, B)
        VALUE(B111, 3, B) VALUE(DB0, 3, B) VALUE(DB1, 3, B) VALUE(DB00, 3, B) VALUE(DB11, 3, B)
        VALUE(Li2, 1, A) VALUE(Li2omx, 1, A)
        SETTING(mudim) SETTING(delta) SETTING(lambda) SETTING(uvdiv) SETTING(minmass)
        SETTING(maxdev) SETTING(diffeps) SETTING(zeroeps)
        if (is("getepsi", 0)) found[0] = getepsi(), show(1);
    }
    ltexi();
    return 0;
}
