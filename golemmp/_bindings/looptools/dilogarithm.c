/* ---- Li2(x) and Li2(1 - x), in long doubles so that the last bits of a double are right ---- */

/* ln(1 + z), also for a small z. */
static long double complex log_one_plus(long double complex z) {
    long double x = creall(z), y = cimagl(z);
    return CMPLXL(log1pl(x * (2 + x) + y * y) / 2, atan2l(y, 1 + x));
}

/* Li2(z) = u - u²/4 + Σ B_2n u^(2n+1)/(2n+1)! with u = -ln(1 - z), for |z| ≤ 1 and Re z ≤ 1/2. */
static long double complex dilogarithm_series(long double complex z) {
    long double complex u = -log_one_plus(-z), sum = 0;
    for (size_t n = sizeof bernoulli_terms / sizeof *bernoulli_terms; n--;)
        sum = (sum + bernoulli_terms[n]) * (u * u);
    return u * (1 - u / 4 + sum);
}

/* Li2(z), given also w = 1 - z. On the cut, the sign of a zero imaginary part is the side. */
static double complex dilogarithm(long double complex z, long double complex w) {
    const long double zeta2 = 1.644934066848226436472415166646025189L;
    if (!isfinite(creall(z)) || !isfinite(cimagl(z))) return CMPLX(NAN, NAN);
    if (w == 0) return (double)zeta2;
    if (creall(z) <= 0.5L && cabsl(z) <= 1) return dilogarithm_series(z);
    if (creall(z) > 0.5L && cabsl(w) <= 1)
        return zeta2 - log_one_plus(-w) * clogl(w) - dilogarithm_series(w);
    long double complex logarithm = clogl(-z);
    return -zeta2 - logarithm * logarithm / 2 - dilogarithm_series(1 / z);
}

static double complex li2(double x, double y) {
    return dilogarithm(CMPLXL(x, y), CMPLXL(1.0L - x, -y));
}
static double complex li2omx(double x, double y) {
    return dilogarithm(CMPLXL(1.0L - x, -y), CMPLXL(x, y));
}

/* LoopTools is below the cut in Li2, Li2omx and Li2omxC, and above it in Li2C. */
PUBLIC double complex li2_(const double *x) { return li2(*x, -0.0); }
PUBLIC double complex li2c_(const double *x) { return li2(x[0], x[1] == 0 ? 0.0 : x[1]); }
PUBLIC double complex li2omx_(const double *x) { return li2omx(*x, 0.0); }
PUBLIC double complex li2omxc_(const double *x) { return li2omx(x[0], x[1] == 0 ? 0.0 : x[1]); }

PUBLIC void li2sub_(double complex *value, const double *x) { *value = li2_(x); }
PUBLIC void li2csub_(double complex *value, const double *x) { *value = li2c_(x); }
PUBLIC void li2omxsub_(double complex *value, const double *x) { *value = li2omx_(x); }
PUBLIC void li2omxcsub_(double complex *value, const double *x) { *value = li2omxc_(x); }
