/* ---- The calls of golemmp_direct.h ---- */

struct golemmp_query {
    int legs;
    buffer fields;
};

enum { USUAL_DIGITS = 10 };

/* All threads share this handle, and lock it only when they need its child. */
static golemmp shared;
static pthread_mutex_t shared_lock = PTHREAD_MUTEX_INITIALIZER;
static __thread char last_message[sizeof shared.message];

/* If another thread was using the handle at a fork, it is in no known state in the new process. */
static void renew_shared_handle(void) {
    if (pthread_mutex_trylock(&shared_lock)) {
        memset(&shared, 0, sizeof shared);
        pthread_mutex_init(&shared_lock, NULL);
    } else {
        pthread_mutex_unlock(&shared_lock);
    }
}

__attribute__((constructor)) static void prepare_shared_handle(void) {
    pthread_atfork(NULL, NULL, renew_shared_handle);
}

golemmp_query *golemmp_query_new(int legs, const char *fields) {
    golemmp_query *query = (golemmp_query *)calloc(1, sizeof *query);
    if (!query) return NULL;
    query->legs = legs;
    put(&query->fields, fields && *fields ? ", " : "");
    put(&query->fields, fields ? fields : "");
    /* A line break would end the record, and put the replies out of step. */
    for (char *c = query->fields.text; c && (c = strpbrk(c, "\r\n"));) *c = ' ';
    return query;
}

static int query_values(const golemmp_query *query, const double *p2, const double *m2,
                        const double *s, double mu2, int digits, int count, double *values,
                        int *flags) {
    int unwanted;
    if (!flags) flags = &unwanted;
    *flags = 0, *last_message = 0;
    if (!query || query->fields.failed || count < 1 || count > MOST_RESULTS) {
        fill_with_nan(values, count > MOST_RESULTS ? 0 : count);
        strcpy(last_message, "the query was not made, or count is out of range");
        return GOLEMMP_BAD_INPUT;
    }
    question q = {query->legs, digits, 2, p2, m2, s, mu2, {query->fields.text, query->fields.length}};
    if (values && has_point(&q) && !without_the_child(&q, count, values, flags)) return GOLEMMP_OK;
    pthread_mutex_lock(&shared_lock);
    int status = begin(&shared, q.legs, digits, values, count);
    if (!status) status = evaluate(&shared, &q, count, values, flags);
    strcpy(last_message, shared.message);
    pthread_mutex_unlock(&shared_lock);
    return status;
}

int golemmp_query_values(golemmp_query *query, const double *p2, const double *m2, double mu2,
                         int digits, int count, double *values, int *flags) {
    return query_values(query, p2, m2, NULL, mu2, digits, count, values, flags);
}

int golemmp_query_values_s(golemmp_query *query, const double *s, double mu2, int count,
                           double *values, int *flags) {
    return query_values(query, NULL, NULL, s, mu2, USUAL_DIGITS, count, values, flags);
}

const char *golemmp_query_message(void) { return last_message; }
