/* Prints one line for each call: a name, the status, and the values or the message. */
#include "golemmp.h"

#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static golemmp *g;
static double value[6 * 62];

static void show(const char *name, int status, int results) {
    setlocale(LC_ALL, "C");
    printf("%s|%d|", name, status);
    for (int n = 0; n < 6 * results; n++) printf("%a ", value[n]);
    printf("|%s\n", golemmp_message(g));
    fflush(stdout);
    setlocale(LC_ALL, "");
}

int main(int count, char **words) {
    const double p2[] = {0.1, 0, 0, 0, 7, -3}, m2[] = {1, 0, 2, 0, 3, 0, 1.0 / 3, -0.1};
    const double coulomb[] = {1, 4, 1}, soft[] = {0, 0, 1, 0, 1, 0}, bad[] = {NAN, 4, 1};
    const double s[] = {0, 0, 0.1 + 0.2 - 0.3, 0, 0, 0, 0.1 + 0.2 - 0.3, 0, -0.6, 0, -5.6, 0, 0, 0, -5.6, 0, -0.6, 0};
    const double momenta[] = {5, 0, 0, 5, 5, 0, 0, -5, 5, 3, 0, 4.000001, 5, -3, 0, -4};
    const double massless[8] = {0}, vector[] = {1, 0, 0, 1, 0, 0, 2, 0}, tiny[] = {1e-305, 0};
    const int labels[] = {2, 3}, leg_of[] = {1, 2, 3, 3};
    setlocale(LC_ALL, "");
    g = golemmp_open();
    if (count > 1 && !strcmp(words[1], "on-request")) {
        while (getchar() != EOF) show("box", golemmp_form_factor(g, 4, p2, m2, 2, 0, 2, labels, 10, value), 1);
        golemmp_close(g);
        return 0;
    }
    show("box", golemmp_form_factor(g, 4, p2, m2, 2, 0, 2, labels, 10, value), 1);
    printf("text|0|");
    for (int n = 0; n < 6; n++) printf("%s ", golemmp_text(g, n));
    puts("|");
    show("singular", golemmp_form_factor(g, 3, coulomb, soft, 1, 0, 0, NULL, 10, value), 1);
    show("nan", golemmp_form_factor(g, 3, bad, soft, 1, 0, 0, NULL, 10, value), 1);
    show("legs", golemmp_form_factor(g, -3, p2, m2, 1, 0, 0, NULL, 10, value), 1);
    show("null", golemmp_form_factor(g, 4, NULL, m2, 1, 0, 0, NULL, 10, value), 1);
    show("label", golemmp_form_factor(g, 2, p2, m2, 1, 0, 2, labels, 10, value), 1);
    show("range", golemmp_form_factor(g, 1, NULL, tiny, 1, 1, 0, NULL, 10, value), 1);
    show("s_mat", golemmp_form_factor_s(g, 3, s, 0, 1, 0, 1, labels, 10, value), 1);
    show("pinched", golemmp_form_factor_s(g, 3, s, 2, 1, 1, 0, NULL, 10, value), 1);
    show("table", golemmp_form_factors(g, 4, p2, m2, 2, 2, 10, value), golemmp_count(4, 2));
    show("event", golemmp_contracted(g, 4, momenta, massless, 2, 3, leg_of, massless, 1, 1, vector, 10, value), 1);
    printf("counts|%d %d %d %d||\n", golemmp_count(1, 4), golemmp_count(5, 4), golemmp_count(6, 3), golemmp_count(13, 0));
    golemmp_close(g);
    g = NULL;
    show("closed", golemmp_form_factor(g, 4, p2, m2, 2, 0, 2, labels, 10, value), 1);
    return 0;
}
