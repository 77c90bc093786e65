/* ---- A point's numbers as a tape reads them, and its shape, which names that tape ---- */

/* The places of the complex numbers from which a tape picks its inputs. From POINT on come the
 * invariants, the squared masses and mu2. Their second limbs follow in the same order from LOW. */
enum { CONTROLS = 4, ZERO = CONTROLS, POINT, LOW = POINT + TAPE_NUMBERS + 1 };
enum { PLACES = LOW + TAPE_NUMBERS + 1 };

typedef struct {
    double re, im;
} number;

static const double ROUNDOFF = 1 / 9007199254740992.0; /* 2^-53 */

SHORT double size_of(number x) { return __builtin_fabs(x.re) + __builtin_fabs(x.im); }

/* a + b, and its rounding error. */
SHORT double two_sum(double a, double b, double *error) {
    double sum = a + b, part = sum - a;
    *error = (a - (sum - part)) + (b - part);
    return sum;
}

/* Finds m_i^2 = -S_ii/2, and p^2 = S_ij + m_i^2 + m_j^2 for i < j as the exact sum of two limbs.
 * It returns 0 for every S that golemmp/_points/point.py might snap, refuse or find a complex p^2
 * in. That takes the noise of p^2 to be between 4 and 8 roundoffs of the `size` here. */
static int read_matrix(const number *s, int legs, number *high, number *low) {
    number *m2 = high + legs * (legs - 1) / 2;
    for (int i = 0; i < legs; i++) {
        number own = s[i * legs + i];
        m2[i].re = own.re / -2, m2[i].im = own.im / -2;
        if (m2[i].re * -2 != own.re || m2[i].im * -2 != own.im) return 0;
        /* Under a larger width, the noise would be more than the tape is told. */
        if (__builtin_fabs(own.im) > __builtin_fabs(own.re)) return 0;
    }
    for (int i = 0; i < legs; i++)
        for (int j = i + 1; j < legs; j++, high++, low++) {
            number entry = s[i * legs + j], mirrored = s[j * legs + i];
            double first, second, lost, shells[] = {0, m2[i].re, m2[j].re};
            double size = size_of(entry) + size_of(m2[i]) + size_of(m2[j]);
            double sum = two_sum(entry.re, two_sum(m2[i].re, m2[j].re, &first), &second);
            high->re = two_sum(sum, two_sum(first, second, &lost), &low->re);
            if (lost != 0 || entry.re != mirrored.re || entry.im != mirrored.im) return 0;
            if (!(__builtin_fabs(entry.im + m2[i].im + m2[j].im) <= ROUNDOFF * size)) return 0;
            for (int n = 0; n < 3; n++) {
                double miss = __builtin_fabs(high->re - shells[n] + low->re);
                if (miss != 0 && miss <= 16 * ROUNDOFF * size) return 0;
            }
        }
    return 1;
}

/* Fills in the places from ZERO on. It returns 0 if no tape can serve. */
static int read_point(const question *q, number places[PLACES], shape *found) {
    if (q->legs < 1 || q->legs > TAPE_LEGS || q->digits > UINT8_MAX) return 0;
    int pairs = q->legs * (q->legs - 1) / 2, count = pairs + q->legs;
    number *high = places + POINT, *low = places + LOW;
    places[ZERO].re = places[ZERO].im = 0;
    for (int n = 0; n <= count; n++) high[n] = low[n] = places[ZERO];
    if (q->s) {
        if (!read_matrix((const number *)q->s, q->legs, high, low)) return 0;
    } else {
        for (int n = 0; n < pairs; n++) {
            high[n].re = q->p2[n * q->p2_parts];
            if (q->p2_parts == 2 && q->p2[2 * n + 1] != 0) return 0; /* a tape's are real */
        }
        memcpy(high + pairs, q->m2, (size_t)q->legs * sizeof *high);
    }
    high[count].re = q->mu2;

    memset(found, 0, sizeof *found);
    found->legs = (uint8_t)q->legs, found->digits = (uint8_t)q->digits, found->from_s = !!q->s;
    for (int n = 0; n < count; n++) {
        number x = {high[n].re + 0.0, high[n].im + 0.0}; /* -0 becomes 0 */
        int first = 0;
        if (!(size_of(x) <= __DBL_MAX__)) return 0;
        high[n] = x;
        if (x.re == 0 && x.im == 0) continue;
        while (high[first].re != x.re || high[first].im != x.im || low[first].re != low[n].re) first++;
        found->classes[n] = (uint8_t)(first + 1);
        if (low[n].re != 0) found->has_low = 1;
        if (x.im != 0) found->complex_masses |= (uint8_t)(1 << (n - pairs));
    }
    return size_of(high[count]) <= __DBL_MAX__;
}
