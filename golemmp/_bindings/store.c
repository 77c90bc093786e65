/* ---- All that has been fetched from a child, for every handle and thread of the process ----
 *
 * A thread that reads it holds a seat, which also has its scratch memory. So readers share no lock.
 * One that changes it takes all the seats. When the store is full, it starts afresh. */

#ifndef GOLEMMP_STORE_BYTES
#define GOLEMMP_STORE_BYTES (128 << 20)
#endif

enum { BUCKETS = 1 << 14, SEATS = 128, CACHE_LINE = 64 };
enum { TAPE_LEGS = 6, TAPE_NUMBERS = TAPE_LEGS * (TAPE_LEGS + 1) / 2 };
enum { RUNG, PROGRAM, TABLES, RULE }; /* golemmp/_relinking/serving.py describes them */

/* What a tape must know of a point. Tables and rules serve every tape, so theirs is all zeros. */
typedef struct {
    uint8_t legs, digits, from_s, has_low;
    uint8_t complex_masses;        /* a bit for each */
    uint8_t classes[TAPE_NUMBERS]; /* 0 for a zero, and else 1 + the place of its first equal */
    uint8_t unused[6];
} shape;

typedef struct {
    int64_t what, number;
    shape of;
    span fields;
    uint64_t seed; /* the hash of the shape and the fields */
} name;

typedef struct item {
    struct item *next;
    name called;
    size_t bytes; /* 0 if the child has no such thing */
    void *data;
} item;

typedef struct {
    pthread_mutex_t lock;
    double *scratch;
    size_t room;
} __attribute__((aligned(2 * CACHE_LINE))) seat;

static item *buckets[BUCKETS];
static size_t stored_bytes;
static seat seats[SEATS];
static pthread_mutex_t writer_lock = PTHREAD_MUTEX_INITIALIZER;
static int writer_waits;

static seat *take_seat(void) {
    static unsigned threads;
    static __thread seat *own;
    if (!own) own = seats + __atomic_fetch_add(&threads, 1, __ATOMIC_RELAXED) % SEATS;
    if (__atomic_load_n(&writer_waits, __ATOMIC_RELAXED)) { /* or a busy reader would starve it */
        pthread_mutex_lock(&writer_lock);
        pthread_mutex_unlock(&writer_lock);
    }
    pthread_mutex_lock(&own->lock);
    return own;
}

static void take_all_seats(void) {
    pthread_mutex_lock(&writer_lock);
    __atomic_store_n(&writer_waits, 1, __ATOMIC_RELAXED);
    for (int n = 0; n < SEATS; n++) pthread_mutex_lock(&seats[n].lock);
}

static void leave_all_seats(void) {
    for (int n = 0; n < SEATS; n++) pthread_mutex_unlock(&seats[n].lock);
    __atomic_store_n(&writer_waits, 0, __ATOMIC_RELAXED);
    pthread_mutex_unlock(&writer_lock);
}

/* A forked process inherits the store whole, with no seat taken. */
__attribute__((constructor)) static void prepare_store(void) {
    for (int n = 0; n < SEATS; n++) pthread_mutex_init(&seats[n].lock, NULL);
    pthread_atfork(take_all_seats, leave_all_seats, leave_all_seats);
}

static void *on_a_cache_line(size_t bytes) {
    void *memory;
    return posix_memalign(&memory, CACHE_LINE, bytes) ? NULL : memory;
}

static double *scratch_of(seat *own, size_t doubles) {
    if (doubles > own->room) {
        free(own->scratch);
        own->scratch = (double *)on_a_cache_line(doubles * sizeof(double));
        own->room = own->scratch ? doubles : 0;
    }
    return own->scratch;
}

SHORT uint64_t mixed(uint64_t hash, uint64_t word) {
    hash = (hash ^ word) * 0x9E3779B97F4A7C15u;
    return hash ^ hash >> 32;
}

static uint64_t hashed(uint64_t hash, const char *bytes, size_t count) {
    uint64_t word;
    for (; count >= sizeof word; bytes += sizeof word, count -= sizeof word) {
        memcpy(&word, bytes, sizeof word);
        hash = mixed(hash, word);
    }
    for (word = 0; count; count--) word = word << 8 | (unsigned char)*bytes++;
    return mixed(hash, word);
}

SHORT item **bucket_of(const name *n) {
    return buckets + mixed(mixed(n->seed, (uint64_t)n->number), (uint64_t)n->what) % BUCKETS;
}

/* The caller holds a seat. */
static const item *stored(const name *wanted) {
    for (const item *found = *bucket_of(wanted); found; found = found->next) {
        const name *own = &found->called;
        if (own->number == wanted->number && own->what == wanted->what &&
            !memcmp(&own->of, &wanted->of, sizeof own->of) &&
            own->fields.length == wanted->fields.length &&
            !memcmp(own->fields.start, wanted->fields.start, own->fields.length))
            return found;
    }
    return NULL;
}

static void clear_store(void) {
    for (int n = 0; n < BUCKETS; n++)
        for (item *old; (old = buckets[n]); free(old)) buckets[n] = old->next;
    stored_bytes = 0;
}

/* Keeps the bytes that `hex` spells. It returns 0 if there is no memory for them. */
static int store(const name *called, span hex) {
    size_t bytes = hex.length / 2, start = (sizeof(item) / CACHE_LINE + 1) * CACHE_LINE;
    size_t size = start + bytes + called->fields.length;
    item *fresh = (item *)on_a_cache_line(size);
    if (!fresh) return 0;
    char *data = (char *)fresh + start;
    for (size_t n = 0; n < bytes; n++) {
        int high = hex.start[2 * n], low = hex.start[2 * n + 1];
        data[n] = (char)((high % 16 + 9 * (high > '9')) * 16 + low % 16 + 9 * (low > '9'));
    }
    fresh->called = *called, fresh->bytes = bytes, fresh->data = data;
    fresh->called.fields.start =
        (const char *)memcpy(data + bytes, called->fields.start, called->fields.length);

    take_all_seats();
    if (stored(called)) { /* another thread was quicker */
        free(fresh);
    } else {
        if (stored_bytes + size > GOLEMMP_STORE_BYTES) clear_store();
        fresh->next = *bucket_of(called), *bucket_of(called) = fresh;
        stored_bytes += size;
    }
    leave_all_seats();
    return 1;
}
