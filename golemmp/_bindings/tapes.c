/* ---- Runs tapes, as the driver in golemmp/_kernel/machine.py does ----
 *
 * A tape's first output says that it is done, or else names the next rung: the limbs and controls to
 * run with again. The child makes each rung, so no rule about digits is written here. */

typedef struct {
    double program, rescued;
    number controls[CONTROLS];
} rung;

/* After it come the constants, the place of each input, and the code. */
typedef struct {
    int32_t limbs, registers, constants, inputs, outputs, results;
} program;

enum { MOST_FETCHES = 1000 /* in one call, which a store that is too small would never end */ };

/* Whether the compiler has kept to the arithmetic as it is written. */
LONG TARGET1 int rounds_as_written(void) {
    static volatile double given[] = {1, 1e-30, 0.1, 0.1, 0.1 * 0.1, 0};
    double one = given[0], not_a_number = given[5] / given[5], error;
    two_sum(one, given[1], &error);
    return error == given[1] && given[2] * given[3] - given[4] == 0 && not_a_number != not_a_number;
}

/* The doubles in the processor's widest vector; or -1, if the kernel cannot run. */
static int vector_width(void) {
    static int known;
    int width = __atomic_load_n(&known, __ATOMIC_RELAXED);
    if (width) return width;
    __builtin_cpu_init();
    width = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") ? 8 : 4;
#ifdef GOLEMMP_NO_AVX512
    width = 4;
#endif
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") || !rounds_as_written())
        width = -1;
    __atomic_store_n(&known, width, __ATOMIC_RELAXED);
    return width;
}

/* NULL if the store lacks it or the child has none; the status then says which. */
SHORT const item *needed(name *wanted, int what, int64_t which, name *missing, int *status) {
    wanted->what = what, wanted->number = which;
    const item *found = stored(wanted);
    if (found && found->bytes) return found;
    *missing = *wanted, *status = found ? BY_TEXT : MISSING;
    return NULL;
}

/* Runs a whole tape. A LOOP is followed by the register of its rule's key, and by the lengths of
 * its moves in, its moves out, its body and its ending. A move is a point's register, a node's
 * register and their number of parts. */
static TARGET1 int run_tape(const int32_t *code, int limbs, double *registers, arrays *io,
                            name *missing) {
    interpreter *for_point = FOR_POINT[limbs - 1];
    interpreter *for_nodes = FOR_NODES[limbs - 1][vector_width() == 8];
    name common = {0, 0, {0, 0, 0, 0, 0, {0}, {0}}, {"", 0}, 0};
    const item *found;
    int status = GOLEMMP_OK;
    if (limbs > 1) {
        if (!(found = needed(&common, TABLES, limbs, missing, &status))) return status;
        io->tables = (const double *)found->data;
    }
    while (*(code = for_point(code, registers, io)) == LOOP) {
        const int32_t *moves_in = code + 6, *moves_out = moves_in + code[2];
        const int32_t *body = moves_out + code[3], *ending = body + code[4], *move;
        double key = registers[code[1]], start = __builtin_nan("");
        arrays nodes = {io->tables, NULL, NULL};
        const double *end = NULL;
        if (1 <= key && key < KEY_LIMIT) { /* with no rule, the sums stay NaN */
            found = needed(&common, RULE, (int64_t)key * LIMB_COUNTS + limbs, missing, &status);
            if (!found) return status;
            nodes.inputs = (const double *)found->data, start = 0;
            end = nodes.inputs + found->bytes / sizeof(double);
        }
        for (move = moves_in; move < body; move += 3)
            for (int part = 0; part < move[2]; part++) {
                vector4 x = SIMD4(set1)(move < moves_out ? registers[move[0] + part] : start);
                for (int lane = 0; lane < LANES; lane += 4)
                    STORE4(registers + move[1] + part * LANES + lane, x);
            }
        for (; nodes.inputs != end; nodes.inputs += NODE_ROWS * LANES * limbs)
            for_nodes(body, registers, &nodes);
        for_nodes(ending, registers, &nodes);
        for (move = moves_out; move < body; move += 3)
            for (int part = 0; part < move[2]; part++)
                registers[move[0] + part] = registers[move[1] + part * LANES];
        code = ending + code[5];
    }
    return GOLEMMP_OK;
}

/* From the first rung on, which is number DONE, until the tape is done or there is no further one. */
static int climb(seat *own, name *tape, number places[PLACES], int results, double *values,
                 int *flags, name *missing) {
    int status = GOLEMMP_OK;
    for (int64_t answer = DONE;;) {
        const item *found = needed(tape, RUNG, answer, missing, &status);
        if (!found) return status;
        const rung *step = (const rung *)found->data;
        if (!(found = needed(tape, PROGRAM, (int64_t)step->program, missing, &status))) return status;
        const program *p = (const program *)found->data;
        const double *constants = (const double *)(p + 1);
        const int32_t *place_of = (const int32_t *)(constants + p->constants);
        double *registers = scratch_of(own, (size_t)(p->registers + 2 * (p->inputs + p->outputs)));
        if (!registers || results > p->results) return BY_TEXT;

        double *inputs = registers + p->registers, *outputs = inputs + 2 * p->inputs;
        arrays io = {NULL, inputs, outputs};
        memcpy(places, step->controls, sizeof step->controls);
        for (int n = 0; n < p->inputs; n++) memcpy(inputs + 2 * n, places + place_of[n], sizeof *places);
        memcpy(registers, constants, (size_t)p->constants * sizeof *constants);
        if ((status = run_tape(place_of + p->inputs, p->limbs, registers, &io, missing))) return status;
        if (outputs[0] == DONE) {
            for (int n = 0; n < 6 * results; n++) values[n] = outputs[2 + n] + 0.0; /* never -0 */
            *flags = step->rescued != 0 ? GOLEMMP_RESCUED : 0;
            return GOLEMMP_OK;
        }
        if (!(outputs[0] > (double)answer && outputs[0] < KEY_LIMIT)) return BY_TEXT;
        answer = (int64_t)outputs[0];
    }
}

/* It is never inlined, so that its arithmetic stays between the two changes of the state. */
LONG int from_the_store(const question *q, int results, double *values, int *flags, name *missing) {
    number places[PLACES];
    name tape;
    if (vector_width() < 0 || !read_point(q, places, &tape.of)) return BY_TEXT;
    tape.fields = q->fields;
    tape.seed = hashed(0, (const char *)&tape.of, sizeof tape.of);
    tape.seed = hashed(tape.seed, q->fields.start, q->fields.length);
    seat *own = take_seat();
    int status = climb(own, &tape, places, results, values, flags, missing);
    pthread_mutex_unlock(&own->lock);
    return status;
}

static int attempt(const question *q, int results, double *values, int *flags, name *missing) {
    unsigned callers = plain_arithmetic();
    int status = from_the_store(q, results, values, flags, missing);
    restore_arithmetic(callers);
    return status;
}

/* The request is the call's own record with a remark. So a golemmp that is too old to know the
 * remark answers with no data, as does one whose instructions have another fingerprint. */
static int fetch(golemmp *g, const question *q, const name *wanted) {
    char words[128];
    const shape *of = &wanted->of;
    snprintf(words, sizeof words, ", \"remark_kernel\": \"%s %d %lld %d %d %d", FINGERPRINT,
             (int)wanted->what, (long long)wanted->number, of->from_s, of->has_low,
             of->complex_masses);
    put_question(g, q);
    put(&g->request, words);
    for (int n = 0; n < of->legs * (of->legs + 1) / 2; n++) put_int(&g->request, " ", of->classes[n]);
    put(&g->request, "\"");
    int status = send_request(g);
    if (status) return status;
    const char *data = field(g, "data");
    span hex = {"", 0};
    if (data && *data == '"') hex.start = data + 1, hex.length = strspn(data + 1, "0123456789abcdef");
    if (!store(wanted, hex)) return BY_TEXT;
    return GOLEMMP_OK;
}

/* GOLEMMP_OK if all that the call needs has been fetched before, and its tape is sure. */
static int without_the_child(const question *q, int results, double *values, int *flags) {
    name missing;
    return attempt(q, results, values, flags, &missing);
}

static int by_tape(golemmp *g, const question *q, int results, double *values, int *flags) {
    name missing;
    for (int fetches = 0; fetches < MOST_FETCHES; fetches++) {
        int status = attempt(q, results, values, flags, &missing);
        if (status != MISSING || (status = fetch(g, q, &missing))) return status;
    }
    return BY_TEXT;
}
