/* ---- The three forms of a call: `get`, `put` and one slot ---- */

/* Reads the arguments, which are the invariants and then the squared masses. Returns 0, after one
 * line on stderr, if they cannot be used. */
static int read_key(Key *key, int legs, int which, int is_complex, const double *const *arguments) {
    const int invariants = invariant_count(legs);
    const char *fault = NULL;
    memset(key, 0, sizeof *key);
    key->point.legs = legs, key->which = which, key->regulators = regulators;
    for (int n = 0; n < invariants + legs; n++) {
        double re = arguments[n][0], im = is_complex ? arguments[n][1] : 0;
        if (!isfinite(re) || !isfinite(im)) fault = "an argument is not finite";
        else if (n >= invariants && regulators.minmass > 0 && hypot(re, im) < regulators.minmass)
            continue;
        if (n < invariants) key->point.p2[n] = CMPLX(re, im);
        else key->point.m2[2 * (n - invariants)] = re, key->point.m2[2 * (n - invariants) + 1] = im;
    }
    if (!fault) return 1;
    counted(&computed_points), counted(&failed_points);
    report(&key->point, "gives NaN", fault);
    return 0;
}

static int slot_count(int legs, int which) {
    return which == ALL ? 3 * families[legs - 1].count : 3;
}

/* Returns the key's slots with the lock held. It is released while they are computed. */
static const double complex *locked_slots(Cache *cache, const Key *key) {
    size_t bucket = bucket_of(key);
    lock();
    Entry *entry = find(cache, key, bucket);
    if (entry) return entry->slots;
    unlock();
    double complex slots[3 * MOST_COEFFICIENTS];
    compute(&key->point, (int)key->which, slots);
    lock();
    if (copied.height.end > 2 * CHUNK) clear(&copied);
    return push(cache, key, bucket, slots, slot_count(key->point.legs, (int)key->which))->slots;
}

/* The distance of the slots from the common block's cache of this kind, in complex numbers. */
static long long get(int legs, int is_complex, const double *const *arguments) {
    static _Alignas(16) double complex nans[3 * MOST_COEFFICIENTS];
    const double complex *slots = nans;
    Key key;
    if (read_key(&key, legs, ALL, is_complex, arguments)) slots = locked_slots(&held, &key);
    else {
        lock();
        if (!isnan(creal(nans[0]))) fill_with_nan(nans, 3 * MOST_COEFFICIENTS);
    }
    unlock();
    return ((intptr_t)slots - (intptr_t)ltvars_.cache[2 * (legs - 1) + is_complex]) /
           (intptr_t)sizeof *slots;
}

static void put(double complex *slots, int legs, int which, int is_complex,
                const double *const *arguments) {
    Key key;
    if (!read_key(&key, legs, which, is_complex, arguments)) {
        fill_with_nan(slots, slot_count(legs, which));
        return;
    }
    memcpy(slots, locked_slots(&copied, &key), slot_count(legs, which) * sizeof *slots);
    unlock();
}

/* The slot that lambda selects, of the coefficient with this Fortran id. A scalar, an A or a B is
 * computed alone. Other coefficients share most of their work, and programs go on to ask for more.
 */
static double complex one_slot(int id, int legs, int is_complex, const double *const *arguments) {
    long slot = (long)id - 1 + ltvars_.epsi;
    if (id < 1 || slot >= slot_count(legs, ALL)) stop("the id", id, "which names no coefficient");
    int which = legs <= 2 || slot < 3 ? (int)slot / 3 : ALL;
    Key key;
    if (!read_key(&key, legs, which, is_complex, arguments)) return CMPLX(NAN, NAN);
    double complex value = locked_slots(&copied, &key)[which == ALL ? slot : slot % 3];
    unlock();
    return value;
}
