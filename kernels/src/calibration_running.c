/* A calibration that keeps learning as epochs arrive.
 *
 * A refit is asked for at one epoch and used from a fixed, later one. When it runs in between makes
 * no difference, so a replay repeats a live run exactly. Epochs without an EEG are not stored,
 * so an outage of any length pushes nothing out of the history.
 */
#include "calibration_fit.h"

#define LOOK_SECONDS 60.0f
#define REFIT_SECONDS 900.0f
#define REFIT_GROWTH 10    /* refit when the epochs seen have grown by one part in this many */
#define GRACE_SECONDS 4.0f /* of further epochs that do not wait for a refit */
#define MOST_GRACE_EPOCHS 4
#define HINT_SHARE 0.4f /* of recent epochs, nearest to a state that has been seen too little */

struct cs_running {
    fit_state fit;
    cs_calibration current, known, next;
    cs_observer observer;
    size_t history, ring, look, longest_wait, grace;
    size_t count, asked_at; /* epochs stored so far, and when the last refit was asked for */
    size_t pushed, pushed_when_asked; /* the same, of all epochs */
    uint32_t version, request;        /* a refit is of no use once another has been asked for */
    bool frozen, pending, fitted;
};

size_t cs_running_size(size_t history)
{
    return sizeof(cs_running) + fit_layout(NULL, NULL, history, history + MOST_GRACE_EPOCHS);
}

cs_running *cs_running_init(void *memory, const cs_prior *prior, size_t history,
                            float epoch_seconds, const cs_calibration *start, bool frozen)
{
    cs_running *running = memset(memory, 0, sizeof *running);
    running->history = history;
    running->ring = history + MOST_GRACE_EPOCHS;
    fit_layout(&running->fit, (unsigned char *)(running + 1), history, running->ring);
    running->fit.prior = prior;
    running->fit.epoch_seconds = epoch_seconds;
    running->look = LESSER(epochs_in(LOOK_SECONDS, epoch_seconds, 4), history);
    running->longest_wait = epochs_in(REFIT_SECONDS, epoch_seconds, running->look);
    running->grace = LESSER(epochs_in(GRACE_SECONDS, epoch_seconds, 0), MOST_GRACE_EPOCHS);
    running->frozen = frozen && start;
    cs_observer_init(&running->observer);
    if (start)
        running->current = *start;
    else
        blank_calibration(&running->current);
    running->known = running->current;
    return running;
}

const cs_calibration *cs_running_calibration(const cs_running *running)
{
    return &running->current;
}

uint32_t cs_running_version(const cs_running *running)
{
    return running->version;
}

bool cs_running_refit_wanted(const cs_running *running)
{
    return running->pending && !running->fitted;
}

/* With nothing to go by, or next to nothing, there is no grace; such a fit takes no time. */
bool cs_running_refit_due(const cs_running *running)
{
    size_t grace = running->asked_at < running->look ? 0 : running->grace;
    return running->pending && running->pushed >= running->pushed_when_asked + grace;
}

void cs_running_refit(cs_running *running, void (*pause)(void *context), void *context)
{
    if (!cs_running_refit_wanted(running))
        return;
    fit_state *fit = &running->fit;
    size_t count = LESSER(running->asked_at, running->history);
    uint32_t request = running->request;
    fit->pause = pause;
    fit->context = context;
    choose_rows(fit, (running->asked_at - count) % running->ring, count, running->ring);
    if (fit->count)
        fit_rows(fit, running->known.epochs_seen ? &running->known : NULL, &running->next);
    else
        running->next = running->known;
    running->fitted = running->request == request;
}

static void ask_for_refit(cs_running *running)
{
    running->asked_at = running->count;
    running->pushed_when_asked = running->pushed;
    running->pending = true;
    running->fitted = false;
    running->request++;
}

void cs_running_forget(cs_running *running, size_t count, bool emg_only)
{
    if (running->frozen)
        return;
    count = LESSER(count, LESSER(running->count, running->history));
    for (size_t i = running->count - count; i < running->count; i++) {
        stored_epoch *epoch = &running->fit.history[i % running->ring];
        for (unsigned c = emg_only ? EMG : DELTA; c < (emg_only ? EM : CS_COLUMNS); c++)
            epoch->columns[c] = MISSING;
        epoch->emg_rms = MISSING;
    }
    ask_for_refit(running);
}

static void carry_on(cs_running *running)
{
    /* Hours of wake push all sleep out of the history, so what was learnt is carried on. */
    bool no_worse = !(cs_states_lacking(&running->current) & ~cs_states_lacking(&running->known));
    if (running->count > running->history && no_worse)
        running->known = running->current;
}

static void adopt_refit(cs_running *running)
{
    running->current = running->next;
    running->pending = running->fitted = false;
    running->version++;
}

/* Whether the last minute fits no state, or looks like one that has been seen too little. */
static bool surprised(const cs_running *running)
{
    const cs_calibration *calibration = &running->current;
    unsigned lacking = cs_states_lacking(calibration);
    size_t hints = 0;
    strange_tally tally;
    cs_density density;
    strange_init(&tally, calibration);
    density_init(&density, calibration, DELTA, EM, 0);
    for (size_t i = running->count - running->look; i < running->count; i++) {
        float row[CS_COLUMNS], fits[CS_STATES];
        for (unsigned c = 0; c < CS_COLUMNS; c++)
            row[c] = from_steps(running->fit.history[i % running->ring].columns[c]);
        strange_add(&tally, row);
        if (!lacking)
            continue;
        density_of_any(&density, calibration, row, fits);
        unsigned best = fits[NREM] > fits[WAKE] ? NREM : WAKE;
        hints += lacking >> (fits[REM] > fits[best] ? REM : best) & 1;
    }
    return strange_share(&tally) > 0.5f || (float)hints > HINT_SHARE * (float)running->look;
}

static bool time_to_refit(const cs_running *running)
{
    size_t wait = LESSER(running->asked_at / REFIT_GROWTH + 1, running->longest_wait);
    return running->count >= running->asked_at + wait
           || (running->count % running->look == 0 && surprised(running));
}

size_t cs_running_push(cs_running *running, const float *measures, const uint16_t *quality,
                       size_t count)
{
    if (running->frozen)
        return count;
    if (cs_running_refit_due(running)) {
        if (!running->fitted)
            return 0;
        adopt_refit(running);
    }
    for (size_t i = 0; i < count; i++) {
        stored_epoch epoch;
        cs_observer observer = running->observer;
        store_epoch(&observer, measures + i * CS_MEASURES, quality[i], &epoch);
        bool measured = epoch.columns[DELTA] != MISSING;
        bool first = measured && !running->current.epochs_seen;
        if (first && i)
            return i;
        running->observer = observer;
        running->pushed++;
        if (measured)
            running->fit.history[running->count++ % running->ring] = epoch;
        if (measured && (first || (!running->pending && time_to_refit(running)))) {
            carry_on(running);
            ask_for_refit(running);
        }
        if (first) { /* the first epoch is scored by a fit to itself */
            cs_running_refit(running, NULL, NULL);
            adopt_refit(running);
        }
        if (first || cs_running_refit_due(running))
            return i + 1;
    }
    return count;
}
