/* ---- From golemmp's series to LoopTools' slots: finite part, single pole, double pole ---- */

enum { ALL = -1, MOST_COEFFICIENTS = 86, DOUBTS_SHOWN = 10 };

/* A value under this fraction of its largest term is computed again with more digits. */
#define TOLERATED_CANCELLATION 0.25

typedef struct {
    double complex double_pole, single_pole, finite;
} Series;

/* What happened while the coefficients of one point were computed. */
typedef struct {
    int flags, status;
    const char *reason; /* of the latest failure, until the next query */
    char failure[600], doubt[400];
} Outcome;

/* The place in p2 of the invariant between the propagators i and j, which count from 0. */
static int between(int legs, int i, int j) {
    int d = (j - i + legs) % legs;
    if (2 * d > legs || (2 * d == legs && i > j)) return between(legs, j, i);
    return (d - 1) * legs + i;
}

static int is_massless(const Point *point, int i) {
    return point->m2[2 * i] == 0 && point->m2[2 * i + 1] == 0;
}

/* Whether the leg between the propagators i and j is on the mass shell of j. */
static int is_on_shell(const Point *point, int i, int j) {
    return point->p2[between(point->legs, i, j)] == squared_mass(point, j);
}

static int is_scaleless(const Point *point) {
    for (int i = 0; i < point->legs; i++)
        for (int j = 0; j < point->legs; j++)
            if (!is_massless(point, i) || (j < i && !is_on_shell(point, i, j))) return 0;
    return 1;
}

static int has_complex_mass(const Point *point) {
    for (int i = 0; i < point->legs; i++)
        if (point->m2[2 * i + 1] != 0) return 1;
    return 0;
}

/* A photon mass leaves collinear poles, which LoopTools cuts off with max(minmass, 1e-14). In a
 * triangle with a soft photon, that is the squared mass of the massless emitters. Otherwise it
 * replaces each invariant of 0 between two massless propagators. Returns whether there are any. */
static int cut_off_collinear(const Point *point, Point *moved) {
    int legs = point->legs, soft = -1, found = 0;
    double cutoff = fmax(regulators.minmass, 1e-14);
    *moved = *point;
    for (int i = 2; legs == 3 && i >= 0; i--)
        if (is_massless(point, i) && is_on_shell(point, i, (i + 1) % 3) &&
            is_on_shell(point, i, (i + 2) % 3))
            soft = i;
    for (int i = 0; i < legs; i++)
        for (int j = 0; j < legs; j++) {
            if (i == j || (soft >= 0 && i != soft)) continue;
            if (!is_massless(point, i) || !is_massless(point, j) || !is_on_shell(point, i, j))
                continue;
            moved->p2[between(legs, i, j)] = cutoff;
            if (soft >= 0) moved->m2[2 * j] = cutoff;
            found = 1;
        }
    return found;
}

/* Keeps the first doubt, without the advice after its first sentence, which is for options that
 * LoopTools does not have. */
static void doubt(Outcome *outcome, const char *reason) {
    if (outcome->flags & GOLEMMP_DOUBTFUL) return;
    const char *end = strstr(reason, ". ");
    snprintf(outcome->doubt, sizeof outcome->doubt,
             "%.*s. It is taken as given: pass the exact value if that is meant",
             (int)(end ? (size_t)(end - reason) : strlen(reason)), reason);
    outcome->flags |= GOLEMMP_DOUBTFUL;
}

/* The series of `count` coefficients at the scale mu2. Returns the status. */
static int ask(Query *query, const Point *point, double mu2, int digits, int count, Series *series,
               Outcome *outcome) {
    golemmp_query *ready = made(query, point->legs);
    const double *p2 = (const double *)point->p2;
    double *values = (double *)series;
    int flags = 0;
    int status = golemmp_query_values(ready, p2, point->m2, mu2, digits, count, values, &flags);
    if (status) outcome->reason = golemmp_query_message();
    if (flags & GOLEMMP_DOUBTFUL) doubt(outcome, golemmp_query_message());
    outcome->flags |= flags;
    return status;
}

static double size(double complex z) {
    double re = fabs(creal(z)), im = fabs(cimag(z));
    return re > im ? re : im;
}

/* Whether finite + weight * single_pole is under `fraction` of the largest term, which sets its
 * error. */
static int cancels(const Series *series, double weight, double fraction) {
    double least = size(series->finite + weight * series->single_pole) / fraction;
    return least < size(series->finite) || least < size(series->double_pole) ||
           least < size(series->single_pole) * (fabs(weight) > 1 ? fabs(weight) : 1);
}

/* A pole may nearly vanish too, as that of B00 does at p² = 3(m1² + m2²). */
static int has_tiny_pole(const Series *series) {
    return series->single_pole != 0 && size(series->single_pole) < 1e-4 * size(series->finite);
}

/* What the finite part gains, over the single pole. By power counting, a coefficient with a UV
 * pole has no IR pole, unless it is scaleless. */
static double pole_weight(const Coefficient *coefficient) {
    if (coefficient->has_uv_pole) return regulators.delta;
    if (regulators.lambda == 0) return 0;
    double excess = regulators.lambda - regulators.mudim;
    if (fabs(excess) < regulators.mudim / 2) return log1p(excess / regulators.mudim);
    return (double)logl((long double)regulators.lambda / regulators.mudim);
}

#if LDBL_MANT_DIG < 113 && defined __SIZEOF_FLOAT128__
typedef __float128 Quadruple;
#else
typedef long double Quadruple;
#endif

/* The scale whose finite part includes weight * single_pole: lambda, or mudim * exp(delta).
 * `weight` becomes the little that rounding this scale leaves over. */
static double absorbing_scale(const Coefficient *coefficient, double *weight) {
    if (*weight == 0 || fabs(*weight) > 300) return regulators.mudim;
    if (!coefficient->has_uv_pole) return *weight = 0, regulators.lambda;
    Quadruple term = 1, exponential = 1;
    for (int n = 1; term > exponential * 1e-35; n++)
        exponential += term *= (Quadruple)fabs(*weight) / n;
    Quadruple scale = *weight > 0 ? regulators.mudim * exponential : regulators.mudim / exponential;
    *weight = (double)(scale / (double)scale - 1);
    return (double)scale;
}

/* Computes a series again with more digits, until its finite part and weight leave ten. */
static int resolve_cancellation(Coefficient *coefficient, const Point *point, Series *series,
                                double *weight, Outcome *outcome) {
    double mu2 = absorbing_scale(coefficient, weight);
    int status = ask(&coefficient->whole, point, mu2, 15, 1, series, outcome);
    outcome->flags |= GOLEMMP_RESCUED;
    if (status || !cancels(series, *weight, 1e-5) || (*weight == 0 && series->finite == 0))
        return status;
    if (fabs(*weight) < DBL_EPSILON) {
        status = ask(&coefficient->whole, point, mu2, 100, 1, series, outcome);
        if (status || !cancels(series, *weight, *weight == 0 ? 1e-90 : 1e-20)) return status;
        /* What is left is the rounding of the scale alone, so the terms cancel exactly. */
        if (*weight != 0 ? cancels(series, *weight, 1e-30) : series->finite == 0)
            return series->finite = *weight = 0, 0;
    }
    outcome->reason = "its terms cancel, and leave under ten digits";
    return GOLEMMP_OUT_OF_REACH;
}

/* The finite part and the poles with the regulators. `known` is the series with ten digits, or
 * NULL. */
static int regulated(Coefficient *coefficient, const Point *point, const Series *known,
                     Series *series, Outcome *outcome) {
    const int has_photon_mass = regulators.lambda > 0, is_uv = coefficient->has_uv_pole;
    int status = 0;
    if (is_uv && is_scaleless(point)) { /* an IR pole cancels the UV pole, and delta stays */
        status = ask(&coefficient->uv_pole, point, regulators.mudim, 10, 1, series, outcome);
        series->finite = regulators.delta * series->single_pole;
        series->single_pole *= regulators.uvdiv - 1;
        return status;
    }
    if (known) *series = *known;
    else status = ask(&coefficient->whole, point, regulators.mudim, 10, 1, series, outcome);
    if (status || (series->single_pole == 0 && series->double_pole == 0)) return status;

    Point moved;
    int flags = outcome->flags;
    if (has_photon_mass && !is_uv && cut_off_collinear(point, &moved)) {
        static long cut_off;
        if (counted(&cut_off) == 1)
            report(point, "has a collinear pole",
                   "such poles are cut off with max(minmass, 1e-14)");
        status = ask(&coefficient->whole, point = &moved, regulators.mudim, 10, 1, series, outcome);
    }
    if (!status && has_photon_mass && series->double_pole != 0) {
        outcome->reason = "a photon mass does not regulate it: set lambda to 0";
        return GOLEMMP_SINGULAR;
    }
    double weight = pole_weight(coefficient);
    if (!status && (cancels(series, weight, TOLERATED_CANCELLATION) || has_tiny_pole(series)))
        status = resolve_cancellation(coefficient, point, series, &weight, outcome);
    if (point == &moved)
        outcome->flags &= flags | ~GOLEMMP_DOUBTFUL; /* it is meant to miss the shell */
    series->finite += weight * series->single_pole;
    series->single_pole *= is_uv ? regulators.uvdiv : has_photon_mass ? 0 : 1;
    return status;
}

static void fill_slots(Coefficient *coefficient, const Point *point, const Series *known,
                       double complex *slots, Outcome *outcome) {
    Series series;
    int status = regulated(coefficient, point, known, &series, outcome);
    if (status) {
        if (!outcome->status)
            snprintf(outcome->failure, sizeof outcome->failure, "%s: %s", coefficient->id,
                     outcome->reason);
        outcome->status = status;
        fill_with_nan(slots, 3);
        return;
    }
    slots[0] = series.finite, slots[1] = series.single_pole, slots[2] = series.double_pole;
    /* With a photon mass, LoopTools keeps the UV poles only from B on, and only for real masses. */
    if (regulators.lambda > 0 && (point->legs == 1 || has_complex_mass(point))) slots[1] = 0;
}

/* LoopTools takes what is within diffeps or zeroeps of an IR divergence to be on it. golemmp has a
 * rule of its own, so it stops where a threshold that the program raised would decide. */
static void require_no_raised_threshold(const Point *point) {
    for (int i = 0; i < point->legs; i++) {
        double mass = hypot(point->m2[2 * i], point->m2[2 * i + 1]);
        if (mass >= DEFAULT_ZEROEPS && mass < zeroeps)
            stop("zeroeps", zeroeps,
                 "which would drop a mass. golemmp does not honour it: use minmass");
        for (int j = 0; mass == 0 && j < point->legs; j++) {
            if (j == i || point->m2[2 * j + 1] != 0) continue;
            double m2 = point->m2[2 * j], gap = size(point->p2[between(point->legs, i, j)] - m2);
            if (gap >= DEFAULT_DIFFEPS && gap < diffeps && gap > 4 * DBL_EPSILON * fabs(m2))
                stop("diffeps", diffeps,
                     "which would put a leg on shell. golemmp does not honour it");
            if (m2 == 0 && gap >= DEFAULT_ZEROEPS && gap < zeroeps)
                stop("zeroeps", zeroeps,
                     "which would put a leg on shell. golemmp does not honour it");
        }
    }
}

/* Whether LoopTools finds an IR divergence only because it reads what is under zeroeps as 0. */
static int is_divergent_by_zeroeps(const Point *point) {
    const double zero = DEFAULT_ZEROEPS;
    for (int i = 0; i < point->legs; i++) {
        if (size(squared_mass(point, i)) >= zero) continue;
        for (int j = 0; j < point->legs; j++) {
            if (j == i || point->m2[2 * j + 1] != 0) continue;
            double m2 = point->m2[2 * j], gap = size(point->p2[between(point->legs, i, j)] - m2);
            if (is_massless(point, i) ? m2 == 0 && gap > 0 && gap < zero : gap < DEFAULT_DIFFEPS)
                return 1;
        }
    }
    return 0;
}

/* A coefficient that fails leaves the others their values. */
static void fill_all_slots(const Point *point, double complex *slots, Outcome *outcome) {
    Family *family = &families[point->legs - 1];
    Series table[MOST_COEFFICIENTS];
    int known = family->in_table;
    if (ask(&family->table, point, regulators.mudim, 10, known, table, outcome)) known = 0;
    for (int n = 0; n < family->count; n++) {
        Coefficient *coefficient = &family->coefficients[n];
        double complex *own = slots + 3 * n;
        if (n < known && !coefficient->has_uv_pole && table[n].single_pole == 0 &&
            table[n].double_pole == 0)
            own[0] = table[n].finite, own[1] = own[2] = 0;
        else if (outcome->status == GOLEMMP_NO_ANSWER) fill_with_nan(own, 3);
        else fill_slots(coefficient, point, n < known ? &table[n] : NULL, own, outcome);
    }
}

/* The slots of the coefficient number `which`, or of ALL. A failure gives NaN and one line. */
static void compute(const Point *point, int which, double complex *slots) {
    Outcome outcome;
    outcome.flags = outcome.status = 0;
    if (diffeps > DEFAULT_DIFFEPS || zeroeps > DEFAULT_ZEROEPS) require_no_raised_threshold(point);
    if (which == ALL) fill_all_slots(point, slots, &outcome);
    else fill_slots(&families[point->legs - 1].coefficients[which], point, NULL, slots, &outcome);

    counted(&computed_points);
    if (outcome.status) {
        counted(&failed_points);
        report(point, "gives NaN", outcome.failure);
        return;
    }
    if (is_divergent_by_zeroeps(point))
        doubt(&outcome, "an argument is under 1e-22, which LoopTools reads as 0, "
                        "where the IR poles change");
    if (outcome.flags & GOLEMMP_RESCUED) counted(&rescued_points);
    if (outcome.flags & GOLEMMP_DOUBTFUL && counted(&doubtful_points) <= DOUBTS_SHOWN)
        report(point, "is doubtful", outcome.doubt);
}
