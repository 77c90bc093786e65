/* ---- Records, and the `golemmp eval` process that answers them ----
 *
 * Each request is a line of JSON, and so is its reply. The two-way pipe is a socket pair, since
 * writing to that can be kept from raising SIGPIPE. */

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#ifndef __linux__
#ifdef __cplusplus
extern "C"
#else
extern
#endif
char **environ;
#endif
#ifndef MSG_NOSIGNAL
#define MSG_NOSIGNAL 0 /* SO_NOSIGPIPE does its job */
#endif
#ifndef SOCK_CLOEXEC
#define SOCK_CLOEXEC 0
#endif

enum { MOST_LEGS = 12, MOST_PARTICLES = 32, MOST_RANK = 40, MOST_RESULTS = 50000 };
enum { LONGEST_LINE = 1 << 23, LONGEST_NUMBER = 5100, START_SECONDS = 60, CALL_SECONDS = 900 };
enum { POLL_MILLISECONDS = 200 };
enum {            /* statuses that never reach the caller */
    UNHEARD = -1, /* the child died before it read the request */
    BY_TEXT = -2, /* no tape is sure of this point */
    MISSING = -3  /* something must be fetched from the child first */
};

typedef struct {
    char *text;
    size_t length, room;
    int failed;
} buffer;

typedef struct {
    const char *start;
    size_t length;
} span;

struct golemmp {
    pid_t child, owner; /* child is 0 while none runs */
    int socket;
    buffer fields, request, reply;
    span *numbers; /* in the reply, for each double of the values */
    int number_count, from_kernel; /* then the reply holds the doubles themselves */
    char message[1024], number[LONGEST_NUMBER + 32];
};

/* Rounding to nearest, with no trap and no flush to zero. The caller's own state is returned, to be
 * restored with its flags. */
#ifdef __x86_64__
#include <xmmintrin.h>

static unsigned plain_arithmetic(void) {
    unsigned callers = _mm_getcsr();
    _mm_setcsr(0x1F80);
    return callers;
}

static void restore_arithmetic(unsigned callers) { _mm_setcsr(callers); }
#else
static unsigned plain_arithmetic(void) { return 0; }
static void restore_arithmetic(unsigned callers) { (void)callers; }
#endif

/* ---- Text ---- */

/* Doubles are sorted by their bits, as a comparison may trap, or be optimised away by -Ofast. */
static const uint64_t SMALLEST_NORMAL = (uint64_t)1 << 52, INFINITE = (uint64_t)0x7FF << 52;

static uint64_t magnitude_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits << 1 >> 1;
}

static void fill_with_nan(double *values, int results) {
    const uint64_t quiet_nan = (uint64_t)0xFFF << 51;
    for (int n = 0; values && n < 6 * results; n++) memcpy(values + n, &quiet_nan, sizeof *values);
}

#ifdef __GNUC__
static int fail(golemmp *g, int status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
#endif

static int fail(golemmp *g, int status, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(g->message, sizeof g->message, format, arguments);
    va_end(arguments);
    return status;
}

static int reserve(buffer *b, size_t more) {
    if (!b->failed && b->length + more >= b->room) {
        size_t room = 2 * (b->length + more) + 1;
        char *text = (char *)realloc(b->text, room);
        b->failed = !text;
        if (text) b->text = text, b->room = room;
    }
    return !b->failed;
}

static void put(buffer *b, const char *text) {
    size_t length = strlen(text);
    if (!reserve(b, length)) return;
    memcpy(b->text + b->length, text, length + 1);
    b->length += length;
}

static void put_int(buffer *b, const char *before, int n) {
    char text[16];
    snprintf(text, sizeof text, "%d", n);
    put(b, before);
    put(b, text);
}

/* With 18 digits, which name the double in any rounding mode, and a point whatever the locale. */
static void print_double(char text[64], double x) {
    snprintf(text, 64, "%+.17e", x);
    if (magnitude_bits(x) < INFINITE) {
        const char *fraction = text + 2 + strcspn(text + 2, "0123456789");
        memmove(text + 3, fraction, strlen(fraction) + 1);
        text[2] = '.';
    }
}

static void put_double(buffer *b, double x) {
    char text[64];
    print_double(text, x);
    put(b, text);
}

/* A list of numbers, each of one double or of two. */
static void put_list(buffer *b, const char *before, const double *x, int count, int parts) {
    put(b, before);
    put(b, "[");
    for (int n = 0; n < count; n++, x += parts) {
        put(b, n ? ", \"" : "\"");
        put_double(b, x[0]);
        if (parts == 2 && magnitude_bits(x[1])) put_double(b, x[1]), put(b, "j");
        put(b, "\"");
    }
    put(b, "]");
}

static void put_rows(buffer *b, const char *before, const double *x, int rows, int count, int parts) {
    put(b, before);
    put(b, "[");
    for (int n = 0; n < rows; n++) put_list(b, n ? ", " : "", x + n * count * parts, count, parts);
    put(b, "]");
}

static void put_labels(buffer *b, const char *before, const int *labels, int count) {
    put(b, before);
    put(b, "[");
    for (int n = 0; n < count; n++) put_int(b, n ? ", " : "", labels[n]);
    put(b, "]");
}

/* What follows "key": in the reply, or NULL. */
static const char *field(const golemmp *g, const char *key) {
    char quoted[32];
    int length = snprintf(quoted, sizeof quoted, "\"%s\": ", key);
    const char *found = strstr(g->reply.text, quoted);
    return found ? found + length : NULL;
}

/* A JSON string becomes the message, in UTF-8. */
static void take_message(golemmp *g, const char *text) {
    char *out = g->message;
    for (text += *text == '"'; *text && *text != '"' && out < g->message + sizeof g->message - 4;) {
        unsigned code = (unsigned char)*text++;
        if (code == '\\' && *text == 'u' && strspn(text + 1, "0123456789abcdef") >= 4) {
            char hex[5] = {text[1], text[2], text[3], text[4], 0};
            code = (unsigned)strtoul(hex, NULL, 16), text += 5;
        } else if (code == '\\' && *text) {
            code = (unsigned char)*text++;
        }
        if (code >= 0x800) *out++ = (char)(0xE0 | code >> 12);
        if (code >= 0x80) *out++ = (char)(code >= 0x800 ? 0x80 | (code >> 6 & 63) : 0xC0 | code >> 6);
        *out++ = (char)(code >= 0x80 ? 0x80 | (code & 63) : code);
    }
    *out = 0;
}

/* "1.25e+3" is read as "125e1", so that the locale's decimal mark does not matter. */
static int read_double(golemmp *g, span number, double *x) {
    char *out = g->number, *end;
    const char *c = number.start, *stop = number.start + number.length, *point = NULL;
    if (number.length > LONGEST_NUMBER) return 0;
    for (; c < stop && *c != 'e'; c++) {
        if (*c == '.') point = c;
        else *out++ = *c;
    }
    long exponent = c < stop ? strtol(c + 1, NULL, 10) : 0;
    if (exponent > 100000000 || exponent < -100000000) return 0;
    snprintf(out, 24, "e%ld", exponent - (point ? (long)(c - point - 1) : 0));
    unsigned callers = plain_arithmetic(); /* a number out of range must not trap */
    *x = strtod(g->number, &end);
    restore_arithmetic(callers);
    return !*end;
}

/* Finds the two parts of "re", "imj" or "re+imj", and returns what follows it. */
static const char *split(const char *text, span parts[2]) {
    static const span zero = {"0", 1};
    const char *start = *text == '"' ? text + 1 : NULL, *end = start ? strchr(start, '"') : NULL;
    if (!end || end == start) return NULL;
    const char *imag = end;
    if (end[-1] == 'j') {
        for (imag = end - 1; imag > start; imag--)
            if ((*imag == '+' || *imag == '-') && imag[-1] != 'e') break;
    }
    parts[0] = parts[1] = zero;
    if (imag > start) parts[0].start = start, parts[0].length = (size_t)(imag - start);
    if (imag < end) parts[1].start = imag, parts[1].length = (size_t)(end - imag - 1);
    return end + 1;
}

/* ---- The child ---- */

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

static void stop(golemmp *g) {
    if (!g->child) return;
    close(g->socket);
    /* After a fork it is another process's child. One that has been reaped must not be signalled. */
    if (g->owner == getpid() && waitpid(g->child, NULL, WNOHANG) == 0) {
        kill(g->child, SIGKILL);
        while (waitpid(g->child, NULL, 0) < 0 && errno == EINTR) continue;
    }
    g->child = 0;
}

static int give_up(golemmp *g, const char *cause) {
    stop(g);
    return fail(g, GOLEMMP_NO_ANSWER, "the golemmp process %s; the next call starts another", cause);
}

static int has_ended(const golemmp *g) {
    siginfo_t info;
    memset(&info, 0, sizeof info);
    int status = waitid(P_PID, (id_t)g->child, &info, WEXITED | WNOHANG | WNOWAIT);
    return status < 0 ? errno == ECHILD : info.si_pid != 0;
}

static int exchange(golemmp *g, const char *line, size_t length, double seconds) {
    buffer *reply = &g->reply;
    double deadline = now() + seconds;
    reply->length = 0, reply->failed = 0;
    while (!reply->length || reply->text[reply->length - 1] != '\n') {
        struct pollfd waiting = {g->socket, (short)(length ? POLLOUT : POLLIN), 0};
        if (now() > deadline) return give_up(g, "did not answer in time");
        if (poll(&waiting, 1, POLL_MILLISECONDS) <= 0) {
            if (has_ended(g)) return give_up(g, "died");
            continue;
        }
        if (reply->length > LONGEST_LINE || !reserve(reply, 65536))
            return give_up(g, "wrote more than there is room for");
        ssize_t moved = length ? send(g->socket, line, length, MSG_NOSIGNAL)
                               : recv(g->socket, reply->text + reply->length, 65536, 0);
        if (moved < 0 && (errno == EINTR || errno == EAGAIN)) continue;
        if (moved < 0 && (errno == EPIPE || errno == ECONNRESET)) return UNHEARD;
        if (moved <= 0) return give_up(g, "died");
        if (length) line += moved, length -= (size_t)moved;
        else reply->length += (size_t)moved;
    }
    reply->text[reply->length] = 0;
    return GOLEMMP_OK;
}

#define CHILD_OPTIONS "eval", "--child", "--backend=auto", NULL

/* The one that the environment names; or the one that wrote a library, while it is there. */
static const char *const *child_command(const char **executable) {
    static const char *const usual[] = {"golemmp", CHILD_OPTIONS};
    if ((*executable = getenv("GOLEMMP_EXECUTABLE")) && **executable) return usual;
#ifdef GOLEMMP_COMMAND
    static const char *const own[] = {GOLEMMP_COMMAND, CHILD_OPTIONS};
    if (!access(*executable = own[0], X_OK)) return own;
#endif
    *executable = usual[0];
    return usual;
}

static int start(golemmp *g) {
    const char *executable;
    char *const *arguments = (char *const *)child_command(&executable);
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends))
        return fail(g, GOLEMMP_NO_ANSWER, "cannot make a pipe: %s", strerror(errno));
    for (int n = 0; n < 2; n++) { /* above the standard streams, even if those are closed */
        int moved = fcntl(ends[n], F_DUPFD_CLOEXEC, 3);
        close(ends[n]);
        ends[n] = moved;
    }
#ifdef SO_NOSIGPIPE
    int on = 1;
    setsockopt(ends[0], SOL_SOCKET, SO_NOSIGPIPE, &on, sizeof on);
#endif
    posix_spawn_file_actions_t actions;
    int error = ends[0] < 0 || ends[1] < 0 ? EMFILE : posix_spawn_file_actions_init(&actions);
    if (!error) {
        error = posix_spawn_file_actions_adddup2(&actions, ends[1], STDIN_FILENO);
        if (!error) error = posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
        if (!error) error = posix_spawnp(&g->child, executable, &actions, NULL, arguments, environ);
        posix_spawn_file_actions_destroy(&actions);
    }
    if (ends[1] >= 0) close(ends[1]);
    if (error) {
        if (ends[0] >= 0) close(ends[0]);
        g->child = 0;
        return fail(g, GOLEMMP_NO_ANSWER, "cannot start %.500s: %s. Put golemmp on the PATH, or "
                    "name it in GOLEMMP_EXECUTABLE", executable, strerror(error));
    }
    g->owner = getpid(), g->socket = ends[0];
    fcntl(g->socket, F_SETFL, O_NONBLOCK);
    /* An empty record shows at once whether it is golemmp. */
    if (exchange(g, "{ }\n", 4, START_SECONDS) || !field(g, "kind")) {
        stop(g);
        return fail(g, GOLEMMP_NO_ANSWER, "%.500s does not answer as golemmp does", executable);
    }
    return GOLEMMP_OK;
}

/* A child that died while idle is replaced. So is that of the process from which this one forked. */
static int ask(golemmp *g, double seconds) {
    int status = UNHEARD;
    if (g->child && g->owner == getpid() && !has_ended(g))
        status = exchange(g, g->request.text, g->request.length, seconds);
    if (status != UNHEARD) return status;
    stop(g);
    if (!(status = start(g))) status = exchange(g, g->request.text, g->request.length, seconds);
    return status == UNHEARD ? give_up(g, "died") : status;
}

/* ---- Requests and replies ---- */

/* One call. Its point is `s` if that is not NULL, and else `p2` and `m2`. */
typedef struct {
    int legs, digits, p2_parts; /* each invariant is one double, or a (Re, Im) pair */
    const double *p2, *m2, *s;
    double mu2;
    span fields; /* the rest of the record, from a comma on */
} question;

static void start_record(golemmp *g, int digits, double mu2) {
    g->request.length = 0, g->request.failed = 0;
    put_int(&g->request, "{\"format\": 2, \"doubles\": true, \"digits\": ", digits);
    put(&g->request, ", \"mu2\": \"");
    put_double(&g->request, mu2);
    put(&g->request, "\"");
}

static void put_question(golemmp *g, const question *q) {
    start_record(g, q->digits, q->mu2);
    if (q->s) {
        put_rows(&g->request, ", \"s\": ", q->s, q->legs, q->legs, 2);
    } else {
        put_list(&g->request, ", \"p2\": ", q->p2, q->legs * (q->legs - 1) / 2, q->p2_parts);
        put_list(&g->request, ", \"m2\": ", q->m2, q->legs, 2);
    }
    put(&g->request, q->fields.start);
}

static int read_values(golemmp *g, double *values, int results) {
    static const char *const orders[] = {"double_pole", "single_pole", "finite"};
    span *numbers = (span *)realloc(g->numbers, 6 * (size_t)results * sizeof *numbers);
    if (!numbers) return fail(g, GOLEMMP_NO_ANSWER, "out of memory");
    g->numbers = numbers;
    for (int order = 0; order < 3; order++) {
        const char *text = field(g, orders[order]);
        for (int n = 0; n < results; n++)
            if (!text || !(text = split(text + strspn(text, "[, "), numbers + 6 * n + 2 * order)))
                return give_up(g, "wrote something that is no answer");
    }
    for (int n = 0; n < results; n++) {
        int is_zero = 1, fits = 0;
        for (int place = 6 * n; place < 6 * n + 6; place++) {
            values[place] = 0;
            if (numbers[place].length == 1 && *numbers[place].start == '0') continue;
            if (!read_double(g, numbers[place], values + place))
                return give_up(g, "wrote something that is no number");
            is_zero = 0;
            uint64_t size = magnitude_bits(values[place]);
            fits = size >= INFINITE || fits < 0 ? -1 : fits || size >= SMALLEST_NORMAL;
        }
        if (!is_zero && fits <= 0) return fail(g, GOLEMMP_OUT_OF_REACH, "the value does not fit a double");
    }
    g->number_count = 6 * results;
    return GOLEMMP_OK;
}

/* Closes the record in the request, sends it, and waits for the reply. */
static int send_request(golemmp *g) {
    const char *given = getenv("GOLEMMP_TIMEOUT");
    long seconds = given ? strtol(given, NULL, 10) : 0;
    put(&g->request, "}\n");
    if (g->request.failed || g->fields.failed) return fail(g, GOLEMMP_NO_ANSWER, "out of memory");
    return ask(g, seconds > 0 ? (double)seconds : (double)CALL_SECONDS);
}

static int values_by_text(golemmp *g, double *values, int results) {
    const char *text;
    int status = send_request(g);
    if (status) return status;
    if ((text = field(g, "problem"))) {
        const char *kind = field(g, "kind");
        take_message(g, text);
        if (kind && !strncmp(kind, "\"Singular", 9)) return GOLEMMP_SINGULAR;
        return kind && !strncmp(kind, "\"Precision", 10) ? GOLEMMP_OUT_OF_REACH : GOLEMMP_BAD_INPUT;
    }
    if ((text = field(g, "warning"))) take_message(g, text);
    if ((status = read_values(g, values, results))) fill_with_nan(values, results);
    return status;
}
