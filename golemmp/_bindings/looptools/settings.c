/* ---- The settings, ltini and ltexi ---- */

static int cmpbits;

/* In LoopTools a new value clears the cache. Here the regulators are part of each key, so indices
 * keep their values, and the cache is cleared only if it has grown large. */
static void set_regulator(double *regulator, const char *name, double value) {
    if (!isfinite(value)) stop(name, value, "and must be finite");
    lock();
    if (*regulator != value && held.height.end > FIRST_CHUNKS * CHUNK) clear(&held);
    *regulator = value;
    unlock();
}

PUBLIC void setdelta_(const double *x) { set_regulator(&regulators.delta, "delta", *x); }
PUBLIC void setuvdiv_(const double *x) { set_regulator(&regulators.uvdiv, "uvdiv", *x); }
PUBLIC void setminmass_(const double *x) { set_regulator(&regulators.minmass, "minmass", *x); }

PUBLIC void setmudim_(const double *x) {
    if (islessequal(*x, 0)) stop("mudim", *x, "and must be positive");
    set_regulator(&regulators.mudim, "mudim", *x);
}

PUBLIC void setlambda_(const double *x) {
    int selects_a_pole = *x == -1 || *x == -2;
    if (isless(*x, 0) && !selects_a_pole)
        stop("lambda", *x, "and must be a photon's squared mass, 0, -1 or -2");
    set_regulator(&regulators.lambda, "lambda", selects_a_pole ? 0 : *x);
    ltvars_.epsi = selects_a_pole ? (int)-*x : 0;
}

#define GETTER(type, name, place) \
    PUBLIC type get##name##_(void) { return place; }
GETTER(double, mudim, regulators.mudim)
GETTER(double, delta, regulators.delta)
GETTER(double, lambda, regulators.lambda - ltvars_.epsi)
GETTER(double, uvdiv, regulators.uvdiv)
GETTER(double, minmass, regulators.minmass)
GETTER(int, epsi, ltvars_.epsi)

/* These tune LoopTools' own numerics, and are only kept. */
#define KEPT(type, name, place) \
    GETTER(type, name, place) PUBLIC void set##name##_(const type *x) { place = *x; }
KEPT(double, maxdev, ltvars_.maxdev)
KEPT(double, diffeps, diffeps)
KEPT(double, zeroeps, zeroeps)
KEPT(int, warndigits, ltvars_.warndigits)
KEPT(int, errdigits, ltvars_.errdigits)
KEPT(int, versionkey, ltvars_.versionkey)
KEPT(int, debugkey, ltvars_.debugkey)
KEPT(int, cmpbits, cmpbits)

PUBLIC void setdebugrange_(const int *from, const int *to) {
    ltvars_.debugfrom = *from, ltvars_.debugto = *to;
}

/* The number in an environment variable, which may have Fortran's exponent, as in 1D-20. */
static double from_environment(const char *name, double otherwise) {
    const char *given = getenv(name);
    char text[64], *end;
    if (!given || !given[strspn(given, " ")]) return otherwise;
    snprintf(text, sizeof text, "%s", given);
    if ((end = strpbrk(text, "dD"))) *end = 'e';
    if ((end = strchr(text, '.'))) *end = *localeconv()->decimal_point;
    double value = strtod(text, &end);
    if (!end[strspn(end, " ")]) return value;
    fprintf(stderr, "golemmp: %s is '%s', which is not a number\n", name, given);
    exit(EXIT_FAILURE);
}

/* As in LoopTools, only the first call counts, and it overrides what was set before. */
PUBLIC void ltini_(void) {
    static long calls;
    if (counted(&calls) > 1) return;
    const Regulators defaults = DEFAULT_REGULATORS;
    setmudim_(&(double){from_environment("LTMUDIM", defaults.mudim)});
    setdelta_(&(double){from_environment("LTDELTA", defaults.delta)});
    setlambda_(&(double){from_environment("LTLAMBDA", defaults.lambda)});
    setuvdiv_(&(double){from_environment("LTUVDIV", defaults.uvdiv)});
    setminmass_(&(double){from_environment("LTMINMASS", defaults.minmass)});
    diffeps = from_environment("LTDIFFEPS", DEFAULT_DIFFEPS);
    zeroeps = from_environment("LTZEROEPS", DEFAULT_ZEROEPS);
    ltvars_.maxdev = from_environment("LTMAXDEV", 1e-10);
    ltvars_.warndigits = (int)from_environment("LTWARN", 9);
    ltvars_.errdigits = (int)from_environment("LTERR", 100);
    ltvars_.versionkey = (int)from_environment("LTVERSION", 0);
    ltvars_.debugkey = (int)from_environment("LTDEBUG", 0);
    cmpbits = (int)from_environment("LTCMPBITS", 62);
}

PUBLIC void ltexi_(void) {
    fprintf(stderr, "golemmp: %ld points, %ld rescued, %ld failed, %ld doubtful\n", computed_points,
            rescued_points, failed_points, doubtful_points);
}
