/* An FMU of FMI 2 and 3, for co-simulation and model exchange: n first-order lags
 *
 *     x[i]' = u[i] cos(w t) - k x[i],   x[i](0) = 0,
 *
 * and `ticks`, which counts whole seconds by time events. It ends the simulation when ticks reaches
 * `quit`, or x[0] reaches `level`. It refuses a call that the standard's state machine
 * forbids. The tests add the functions of FMI that are not here. */
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { OK, WARNING, DISCARD, ERROR };
enum { K = 1, W, LEVEL, U, X, DX, TICKS, QUIT, FAULT, N, HEARD };
enum { NONE, FAILS, DISCARDS, CHATTERS, FORGETS };
enum { INSTANTIATED, INITIALIZING, STEPPING, EVENT, CONTINUOUS, TERMINATED };
#define MOST 4
#define SUBSTEP 1e-4

static double t, k = 1, w, level = 1e9, u[MOST] = {1, 2, 3, 4}, x[MOST], dx[MOST];
static int ticks, quit = 1000, fault, heard, mode;
static bool is_exchange;
static uint64_t n = 1;
static bool configuring, ended;

static double *real(unsigned reference) {
    for (size_t i = 0; i < n; i++) dx[i] = u[i] * cos(w * t) - k * x[i];
    double *all[] = {&t, &k, &w, &level, u, x, dx};
    return all[reference];
}

static int *integer(unsigned reference) {
    return reference == TICKS ? &ticks : reference == QUIT ? &quit : reference == FAULT ? &fault : &heard;
}

static size_t size(unsigned reference) { return reference >= U ? n : 1; }

static int copy(double *to, const double *from, size_t count, size_t expected) {
    if (count != expected) return ERROR;
    for (size_t i = 0; i < count; i++) to[i] = from[i];
    return OK;
}

static int derivatives(double *to, size_t count) {
    return fault == FAILS && t > 1.5 ? ERROR : copy(to, real(DX), count, n);
}

static double event(void) {
    if (t >= ticks + 1 - 1e-9) ticks++;
    ended = ticks >= quit || x[0] >= level;
    return fault == CHATTERS && t >= 1 ? t : ticks + 1;
}

/* By the midpoint rule. */
static void step(double from, double length) {
    long count = (long)ceil(length / SUBSTEP - 1e-6);
    double h = length / count;
    for (long j = 1; j <= count && !ended; j++) {
        for (size_t i = 0; i < n; i++) {
            double half = x[i] + h / 2 * (u[i] * cos(w * t) - k * x[i]);
            x[i] += h * (u[i] * cos(w * (t + h / 2)) - k * half);
        }
        t = from + j * h;
        event();
    }
}

#define BOTH(name, parameters, ...) \
    int fmi2##name parameters { __VA_ARGS__; } \
    int fmi3##name parameters { __VA_ARGS__; }

static int enter(bool is_allowed, int next) {
    mode = next;
    return is_allowed ? OK : ERROR;
}

BOTH(EnterInitializationMode, (void), if (fault == FORGETS) k = 1; return enter(mode == INSTANTIATED, INITIALIZING))
BOTH(ExitInitializationMode, (void), return enter(mode == INITIALIZING, is_exchange ? EVENT : STEPPING))
BOTH(EnterEventMode, (void), return enter(mode == CONTINUOUS, EVENT))
BOTH(EnterContinuousTimeMode, (void), return enter(mode == EVENT, CONTINUOUS))
BOTH(Terminate, (void), return enter(mode >= STEPPING && mode != TERMINATED, TERMINATED))
BOTH(SetTime, (void *c, double time), t = time; return mode == EVENT || mode == CONTINUOUS ? OK : ERROR)
BOTH(SetContinuousStates, (void *c, double *from, size_t count), return mode == CONTINUOUS ? copy(x, from, count, n) : ERROR)
BOTH(GetContinuousStates, (void *c, double *to, size_t count), return copy(to, x, count, n))
BOTH(GetEventIndicators, (void *c, double *to, size_t count), *to = x[0] - level; return OK)
BOTH(GetNominalsOfContinuousStates, (void *c, double *to, size_t count),
     return copy(to, (double[MOST]){1, 1, 1, 1}, count, n))

void *fmi2Instantiate(char *name, int kind) { is_exchange = !kind; return &t; }
int fmi2SetupExperiment(void) { return mode == INSTANTIATED ? OK : ERROR; }
int fmi2GetReal(void *c, unsigned *r, size_t one, double *to) { return mode ? copy(to, real(*r), one, 1) : ERROR; }
int fmi2SetReal(void *c, unsigned *r, size_t one, double *from) {
    bool is_allowed = *r == U ? mode != INSTANTIATED : mode <= INITIALIZING;
    return is_allowed ? copy(real(*r), from, one, 1) : ERROR;
}
int fmi2GetInteger(void *c, unsigned *r, size_t one, int *to) { *to = *integer(*r); return OK; }
int fmi2SetInteger(void *c, unsigned *r, size_t one, int *from) { *integer(*r) = *from; return OK; }
int fmi2GetDerivatives(void *c, double *to, size_t count) { return derivatives(to, count); }
int fmi2GetRealStatus(void *c, int kind, double *to) { *to = t; return OK; }
int fmi2GetBooleanStatus(void *c, int kind, int *to) { *to = ended; return OK; }

int fmi2CompletedIntegratorStep(void *c, int forget, int *is_event, int *ends) {
    heard++;
    *is_event = *ends = false;
    return OK;
}

int fmi2NewDiscreteStates(void *c, void *answer) {
    struct { int again, ends, nominals, states, is_planned; double planned; } *info = answer;
    if (mode != EVENT) return ERROR;
    info->planned = event();
    info->again = false, info->ends = ended, info->is_planned = true;
    return OK;
}

int fmi2DoStep(void *c, double from, double length) {
    if (mode != STEPPING || ended) return ERROR;
    if (fault == DISCARDS) return DISCARD;
    step(from, length);
    return ended ? DISCARD : OK;
}

void *fmi3InstantiateCoSimulation(void) { n = 2; return &t; }
void *fmi3InstantiateModelExchange(void) { n = 2, is_exchange = true; return &t; }
int fmi3EnterConfigurationMode(void) { configuring = true; return OK; }
int fmi3ExitConfigurationMode(void) { configuring = false; return OK; }
int fmi3GetInt32(void *c, unsigned *r, size_t one, int *to) { *to = *integer(*r); return OK; }
int fmi3SetInt32(void *c, unsigned *r, size_t one, int *from) { *integer(*r) = *from; return OK; }
int fmi3GetContinuousStateDerivatives(void *c, double *to, size_t count) { return derivatives(to, count); }

int fmi3GetFloat64(void *c, unsigned *r, size_t one, double *to, size_t count) {
    return copy(to, real(*r), count, size(*r));
}

int fmi3SetFloat64(void *c, unsigned *r, size_t one, double *from, size_t count) {
    return configuring ? ERROR : copy(real(*r), from, count, size(*r));
}

int fmi3GetUInt64(void *c, unsigned *r, size_t one, uint64_t *to) { *to = n; return OK; }

int fmi3SetUInt64(void *c, unsigned *r, size_t one, uint64_t *from) {
    n = *from;
    return configuring ? OK : ERROR;
}

int fmi3CompletedIntegratorStep(void *c, bool forget, bool *is_event, bool *ends) {
    heard++;
    *is_event = *ends = false;
    return OK;
}

int fmi3UpdateDiscreteStates(void *c, bool *again, bool *ends, bool *nominals, bool *states,
                             bool *is_planned, double *planned) {
    if (mode != EVENT) return ERROR;
    *planned = event();
    *again = false, *ends = ended, *is_planned = true;
    return OK;
}

int fmi3DoStep(void *c, double from, double length, bool forget, bool *is_event, bool *ends,
               bool *is_early, double *reached) {
    if (mode != STEPPING || ended) return ERROR;
    if (fault == DISCARDS) return DISCARD;
    step(from, length);
    *is_event = *is_early = false, *ends = ended, *reached = t;
    return x[0] >= level ? DISCARD : OK; /* the standard allows an end with either */
}
