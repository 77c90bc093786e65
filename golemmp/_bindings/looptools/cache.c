/* ---- The cache: a stack of entries in bounded memory, with a hash table into it ----
 *
 * An index from `get` is an address, so entries never move. The stack's first 32 MiB and its latest
 * 64 MiB are in memory. The chunks between expire: their addresses are not used again, and show a
 * file of NaN, so an index that was held for too long never reads another integral. Only after
 * 64 GiB more, or when the system has no addresses left, does the oldest of them serve again.
 */

enum {
    CHUNK = 4 << 20,
    FIRST_CHUNKS = 8,
    LATEST_CHUNKS = 16,
    EXPIRED_CHUNKS = 1 << 14,
    BUCKETS = 1 << 15
};

/* All that a value depends on. The numbers that a point lacks are 0. */
typedef struct {
    Point point;
    Regulators regulators;
    long which;
} Key;

/* A position counts bytes from the bottom of the stack. None is 0, which stands for no entry. */
typedef uint64_t Position;

typedef struct {
    Key key;
    Position below, next_in_bucket;
    size_t bucket;
    _Alignas(16) double complex slots[];
} Entry;

typedef struct {
    Position top, end;
} Height;

typedef struct {
    Height height, mark;
    struct {
        char *memory;
        Position number;
    } chunks[FIRST_CHUNKS + LATEST_CHUNKS];
    Position buckets[BUCKETS];
    int has_expired;
} Cache;

/* `held` has the entries whose index the program was given, and `copied` those of all other calls.
 */
static Cache held, copied;
static pthread_mutex_t cache_lock = PTHREAD_MUTEX_INITIALIZER;

static void lock(void) { pthread_mutex_lock(&cache_lock); }
static void unlock(void) { pthread_mutex_unlock(&cache_lock); }
__attribute__((constructor)) static void survive_fork(void) {
    pthread_atfork(lock, unlock, unlock);
}

static char *expired[EXPIRED_CHUNKS];
static size_t expired_count, reused_count;

static void expire(char *memory) {
    static FILE *nans;
    if (!expired_count) {
        fputs(
            "golemmp: the cache is full, so old indices from `get` will read NaN; call clearcache "
            "between phase-space points\n",
            stderr);
        fill_with_nan((double complex *)memory, CHUNK / sizeof(double complex));
        nans = tmpfile();
        if (nans && (fwrite(memory, CHUNK, 1, nans) != 1 || fflush(nans))) nans = NULL;
    }
    /* Without the file, reading an expired entry ends the program. */
    if (!nans ||
        mmap(memory, CHUNK, PROT_READ, MAP_FIXED | MAP_SHARED, fileno(nans), 0) == MAP_FAILED)
        mmap(memory, CHUNK, PROT_NONE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    expired[expired_count++ % EXPIRED_CHUNKS] = memory;
}

static char *new_chunk(void) {
    const int access = PROT_READ | PROT_WRITE, kind = MAP_PRIVATE | MAP_ANONYMOUS;
    size_t waiting = expired_count - reused_count;
    void *memory = waiting < EXPIRED_CHUNKS ? mmap(NULL, CHUNK, access, kind, -1, 0) : MAP_FAILED;
    if (memory == MAP_FAILED && waiting > LATEST_CHUNKS)
        memory =
            mmap(expired[reused_count++ % EXPIRED_CHUNKS], CHUNK, access, kind | MAP_FIXED, -1, 0);
    if (memory == MAP_FAILED)
        stop("the cache's next chunk, in bytes,", CHUNK, "and memory has run out");
    return memory;
}

static size_t chunk_of(Position position) {
    Position number = position / CHUNK;
    return number < FIRST_CHUNKS ? number : FIRST_CHUNKS + (number - FIRST_CHUNKS) % LATEST_CHUNKS;
}

static Entry *entry_at(Cache *cache, Position position) {
    return (Entry *)(cache->chunks[chunk_of(position)].memory + position % CHUNK);
}

static size_t bucket_of(const Key *key) {
    uint64_t words[sizeof *key / 8], hash = 0;
    memcpy(words, key, sizeof words);
    for (size_t i = 0; i < sizeof words / 8; i++) hash = (hash << 7 | hash >> 57) + words[i];
    return (hash ^ hash >> 32) * 0x9e3779b97f4a7c15 >> 40 & (BUCKETS - 1);
}

/* An entry that is soon to expire is not found, so each index lasts for at least 28 MiB more. */
static Entry *find(Cache *cache, const Key *key, size_t bucket) {
    for (Position at = cache->buckets[bucket]; at;) {
        if (at >= FIRST_CHUNKS * CHUNK && cache->height.end - at > LATEST_CHUNKS / 2 * CHUNK) break;
        Entry *entry = entry_at(cache, at);
        if (!memcmp(&entry->key, key, sizeof *key)) return entry;
        at = entry->next_in_bucket;
    }
    return NULL;
}

static Entry *push(Cache *cache, const Key *key, size_t bucket, const double complex *slots,
                   int count) {
    size_t bytes = sizeof(Entry) + count * sizeof *slots;
    Position at = cache->height.end ? cache->height.end : sizeof *slots;
    if (at % CHUNK + bytes > CHUNK) at += CHUNK - at % CHUNK;
    __typeof__(cache->chunks[0]) *chunk = &cache->chunks[chunk_of(at)];
    if (chunk->memory && chunk->number < at / CHUNK) {
        expire(chunk->memory);
        chunk->memory = NULL, cache->has_expired = 1;
    }
    if (!chunk->memory) chunk->memory = new_chunk();
    chunk->number = at / CHUNK;

    Entry *entry = entry_at(cache, at);
    *entry = (Entry){*key, cache->height.top, cache->buckets[bucket], bucket};
    memcpy(entry->slots, slots, count * sizeof *slots);
    cache->buckets[bucket] = at;
    cache->height = (Height){at, at + bytes};
    return entry;
}

/* Drops the entries above the mark. Expired ones cannot be walked, so then the table starts anew.
 */
static void restore(Cache *cache) {
    if (cache->has_expired) memset(cache->buckets, 0, sizeof cache->buckets);
    else
        for (Position at = cache->height.top; at > cache->mark.top;) {
            Entry *entry = entry_at(cache, at);
            cache->buckets[entry->bucket] = entry->next_in_bucket;
            at = entry->below;
        }
    cache->height = cache->mark;
}

static void clear(Cache *cache) {
    cache->mark = (Height){0, 0};
    restore(cache);
    cache->has_expired = 0;
}

PUBLIC void clearcache_(void) { lock(), clear(&held), clear(&copied), unlock(); }
PUBLIC void markcache_(void) {
    lock(), held.mark = held.height, copied.mark = copied.height, unlock();
}
PUBLIC void restorecache_(void) { lock(), restore(&held), restore(&copied), unlock(); }

/* The older names of the cache calls. */
PUBLIC int getcachelast_(const void *base) { return (void)base, markcache_(), 1; }
PUBLIC void setcachelast_(const void *base, const int *offset) {
    (void)base;
    if (*offset) restorecache_();
    else clearcache_();
}
