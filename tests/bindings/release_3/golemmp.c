/* See golemmp.h. Each call sends one record to `golemmp eval`, as a line of JSON, and reads one.
 * The two-way pipe is a socket pair, since writing to that can be kept from raising SIGPIPE. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include "golemmp.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdarg.h>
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
enum { POLL_MILLISECONDS = 200, UNHEARD = -1 /* the child died before it read the request */ };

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
    buffer request, reply;
    span *numbers; /* in the reply, for each double of the values */
    int number_count;
    char message[1024], number[LONGEST_NUMBER + 32];
};

/* ---- Text ---- */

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

static void put(golemmp *g, const char *text) {
    size_t length = strlen(text);
    if (!reserve(&g->request, length)) return;
    memcpy(g->request.text + g->request.length, text, length + 1);
    g->request.length += length;
}

static void put_int(golemmp *g, const char *before, int n) {
    char text[16];
    snprintf(text, sizeof text, "%d", n);
    put(g, before);
    put(g, text);
}

/* With 17 digits, and with a point whatever the locale's decimal mark. */
static void put_double(golemmp *g, double x) {
    char text[64];
    snprintf(text, sizeof text, "%+.16e", x);
    if (isfinite(x)) {
        const char *fraction = text + 2 + strcspn(text + 2, "0123456789");
        memmove(text + 3, fraction, strlen(fraction) + 1);
        text[2] = '.';
    }
    put(g, text);
}

/* A list of numbers, each of one double or of two. */
static void put_list(golemmp *g, const char *before, const double *x, int count, int parts) {
    put(g, before);
    put(g, "[");
    for (int n = 0; n < count; n++, x += parts) {
        put(g, n ? ", \"" : "\"");
        put_double(g, x[0]);
        if (parts == 2 && !(x[1] >= 0 && x[1] <= 0)) put_double(g, x[1]), put(g, "j");
        put(g, "\"");
    }
    put(g, "]");
}

static void put_rows(golemmp *g, const char *before, const double *x, int rows, int count, int parts) {
    put(g, before);
    put(g, "[");
    for (int n = 0; n < rows; n++) put_list(g, n ? ", " : "", x + n * count * parts, count, parts);
    put(g, "]");
}

static void put_labels(golemmp *g, const char *before, const int *labels, int count) {
    put(g, before);
    put(g, "[");
    for (int n = 0; n < count; n++) put_int(g, n ? ", " : "", labels[n]);
    put(g, "]");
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
    *x = strtod(g->number, &end);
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

static int start(golemmp *g) {
    const char *named = getenv("GOLEMMP_EXECUTABLE");
    char words[][16] = {"golemmp", "eval", "--child", "--backend=auto"};
    char *arguments[] = {words[0], words[1], words[2], words[3], NULL};
    const char *executable = named && *named ? named : words[0];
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

/* ---- Calls ---- */

static int begin(golemmp *g, int legs, int digits, double mu2, double *values, int results) {
    for (int n = 0; values && n < 6 * results; n++) values[n] = NAN;
    if (!g) return GOLEMMP_NO_ANSWER;
    g->message[0] = 0, g->number_count = 0;
    g->request.length = 0, g->request.failed = 0;
    if (legs < 1 || legs > MOST_LEGS)
        return fail(g, GOLEMMP_BAD_INPUT, "legs is %d: the limits are 1 and %d", legs, MOST_LEGS);
    if (digits < 1) return fail(g, GOLEMMP_BAD_INPUT, "digits is %d, and not positive", digits);
    put_int(g, "{\"format\": 2, \"doubles\": true, \"digits\": ", digits);
    put(g, ", \"mu2\": \"");
    put_double(g, mu2);
    put(g, "\"");
    return values ? GOLEMMP_OK : fail(g, GOLEMMP_BAD_INPUT, "the array for the value is NULL");
}

static int put_invariants(golemmp *g, int legs, const double *p2, const double *m2) {
    if (!m2 || (!p2 && legs > 1)) return fail(g, GOLEMMP_BAD_INPUT, "p2 or m2 is NULL");
    put_list(g, ", \"p2\": ", p2, legs * (legs - 1) / 2, 1);
    put_list(g, ", \"m2\": ", m2, legs, 2);
    return GOLEMMP_OK;
}

static int put_form_factor(golemmp *g, int metrics, int count, const int *labels) {
    if (count < 0 || count > MOST_RANK || (count && !labels))
        return fail(g, GOLEMMP_BAD_INPUT, "labels must hold from 0 to %d numbers", MOST_RANK);
    put_int(g, ", \"metrics\": ", metrics);
    put_labels(g, ", \"labels\": ", labels, count);
    return GOLEMMP_OK;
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
            fits = isinf(values[place]) || fits < 0 ? -1 : fits || isnormal(values[place]);
        }
        if (!is_zero && fits <= 0) return fail(g, GOLEMMP_OUT_OF_REACH, "the value does not fit a double");
    }
    g->number_count = 6 * results;
    return GOLEMMP_OK;
}

static int finish(golemmp *g, double *values, int results) {
    const char *given = getenv("GOLEMMP_TIMEOUT"), *text;
    long seconds = given ? strtol(given, NULL, 10) : 0;
    put(g, "}\n");
    if (g->request.failed) return fail(g, GOLEMMP_NO_ANSWER, "out of memory");
    int status = ask(g, seconds > 0 ? (double)seconds : (double)CALL_SECONDS);
    if (status) return status;
    if ((text = field(g, "problem"))) {
        const char *kind = field(g, "kind");
        take_message(g, text);
        if (kind && !strncmp(kind, "\"Singular", 9)) return GOLEMMP_SINGULAR;
        return kind && !strncmp(kind, "\"Precision", 10) ? GOLEMMP_OUT_OF_REACH : GOLEMMP_BAD_INPUT;
    }
    if ((text = field(g, "warning"))) take_message(g, text);
    if ((status = read_values(g, values, results)))
        for (int n = 0; n < 6 * results; n++) values[n] = NAN;
    return status;
}

golemmp *golemmp_open(void) { return (golemmp *)calloc(1, sizeof(golemmp)); }

void golemmp_close(golemmp *g) {
    if (!g) return;
    stop(g);
    free(g->request.text), free(g->reply.text), free(g->numbers), free(g);
}

const char *golemmp_message(const golemmp *g) { return g ? g->message : "the handle is not open"; }

const char *golemmp_text(golemmp *g, int place) {
    if (!g || place < 0 || place >= g->number_count) return NULL;
    memcpy(g->number, g->numbers[place].start, g->numbers[place].length);
    g->number[g->numbers[place].length] = 0;
    return g->number;
}

int golemmp_form_factor(golemmp *g, int legs, const double *p2, const double *m2, double mu2,
                        int metrics, int count, const int *labels, int digits, double value[6]) {
    int status = begin(g, legs, digits, mu2, value, 1);
    if (!status) status = put_invariants(g, legs, p2, m2);
    if (!status) status = put_form_factor(g, metrics, count, labels);
    return status ? status : finish(g, value, 1);
}

int golemmp_form_factor_s(golemmp *g, int legs, const double *s_mat, int pinched, double mu2,
                          int metrics, int count, const int *labels, int digits, double value[6]) {
    int pinch[32], pinches = 0, status = begin(g, legs, digits, mu2, value, 1);
    if (status) return status;
    if (!s_mat) return fail(g, GOLEMMP_BAD_INPUT, "s_mat is NULL");
    for (int j = 0; j < 32; j++)
        if ((unsigned)pinched >> j & 1) pinch[pinches++] = j;
    put_rows(g, ", \"s\": ", s_mat, legs, legs, 2);
    put_labels(g, ", \"pinch\": ", pinch, pinches);
    status = put_form_factor(g, metrics, count, labels);
    return status ? status : finish(g, value, 1);
}

int golemmp_count(int legs, int rank) {
    long long count = 0;
    if (legs < 1 || legs > MOST_LEGS || rank < 0 || rank > MOST_RANK) return 0;
    for (int labels = rank; labels >= 0; labels -= 2) {
        long long choices = 1; /* of at most this many labels, among legs - 1 */
        for (int n = 1; n < legs; n++) choices = choices * (labels + n) / n;
        count += choices;
    }
    return count > MOST_RESULTS ? 0 : (int)count;
}

int golemmp_form_factors(golemmp *g, int legs, const double *p2, const double *m2, double mu2,
                         int rank, int digits, double *values) {
    int results = golemmp_count(legs, rank), status = begin(g, legs, digits, mu2, values, results);
    if (!status && !results) status = fail(g, GOLEMMP_BAD_INPUT, "rank %d is out of range", rank);
    if (!status) status = put_invariants(g, legs, p2, m2);
    if (status) return status;
    put_int(g, ", \"origin\": 1, \"max_rank\": ", rank);
    return finish(g, values, results);
}

int golemmp_contracted(golemmp *g, int particles, const double *momenta, const double *particle_m2,
                       int incoming, int legs, const int *leg_of, const double *m2, double mu2,
                       int rank, const double *vectors, int digits, double value[6]) {
    int status = begin(g, legs, digits, mu2, value, 1);
    if (status) return status;
    if (particles < 2 || particles > MOST_PARTICLES || rank < 0 || rank > MOST_RANK)
        return fail(g, GOLEMMP_BAD_INPUT, "there must be 2 to %d particles, and 0 to %d vectors",
                    MOST_PARTICLES, MOST_RANK);
    if (!momenta || !particle_m2 || !m2 || (rank && !vectors))
        return fail(g, GOLEMMP_BAD_INPUT, "momenta, particle_m2, m2 or vectors is NULL");
    put_rows(g, ", \"momenta\": ", momenta, particles, 4, 1);
    put_list(g, ", \"particle_m2\": ", particle_m2, particles, 1);
    put_int(g, ", \"incoming\": ", incoming);
    put_list(g, ", \"m2\": ", m2, legs, 2);
    put_rows(g, ", \"vectors\": ", vectors, rank, 4, 2);
    for (int leg = 1; leg_of && leg <= legs; leg++) {
        int members[MOST_PARTICLES], count = 0;
        for (int n = 0; n < particles; n++)
            if (leg_of[n] == leg) members[count++] = n + 1;
        put_labels(g, leg == 1 ? ", \"legs\": [" : ", ", members, count);
    }
    if (leg_of) put(g, "]");
    return finish(g, value, 1);
}
