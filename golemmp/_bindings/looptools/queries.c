/* ---- The coefficients, and how to ask golemmp for them ---- */

/* The fields of a record, and the place for the query that is made from them at its first use. */
typedef struct {
    const char *fields;
    golemmp_query *made;
} Query;

typedef struct {
    const char *id;
    int has_uv_pole;
    Query whole, uv_pole;
} Coefficient;

/* The coefficients of one number of legs. `table` gives all but the derivatives, which come last.
 */
typedef struct {
    int count, in_table;
    Coefficient *coefficients;
    Query table;
} Family;

/* Two threads that come first at once each make a query, and either will do. */
static golemmp_query *made(Query *query, int legs) {
    golemmp_query *found = __atomic_load_n(&query->made, __ATOMIC_ACQUIRE);
    if (!found) {
        found = golemmp_query_new(legs, query->fields);
        __atomic_store_n(&query->made, found, __ATOMIC_RELEASE);
    }
    return found;
}
