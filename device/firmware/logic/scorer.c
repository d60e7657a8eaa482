#include "scorer.h"

#include <math.h>

#include "bytes.h"
#include "cs_fit_check.h"
#include "cs_plausibility.h"
#include "cs_presence.h"
#include "prior.h"
#include "rhd2216.h"
#include "window.h"

/* All the RAM that nothing else needs. Pointers and sizes take more on a 64-bit computer. Under
 * AddressSanitizer the kernels put guards between their parts, which go when the memory is reused.
 */
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#define MEMORY_BYTES (160 * 1024)
#else
#define MEMORY_BYTES ((sizeof(void *) == 4 ? 133 : 134) * 1024)
#define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)0)
#endif

/* From cageside_models.stages. */
enum { STAGE_ARTIFACT = 3, STAGE_UNSCORED = 4 };
enum { PROVISIONAL = 1, ARTIFACT = 32 };
enum { UNUSABLE = CS_FLAT | CS_CLIPPED | CS_GAP | ARTIFACT | CS_NO_SIGNAL };

/* What looks at each epoch in turn. A trailing epoch is given a copy. */
typedef struct {
    cs_presence presence;
    cs_observer observer;
    cs_misfit misfit;
    cs_plausibility plausibility;
} followers;

typedef struct {
    float measures[CS_MEASURES], row[CS_COLUMNS];
    uint16_t quality;
} measured_epoch;

static uint64_t memory[MEMORY_BYTES / sizeof(uint64_t)];

static struct {
    const logger_settings *settings;
    const cs_network *network;
    uint32_t epoch_samples;
    sample_window window;
    cs_features *features;
    cs_running *running;
    void *running_memory, *network_memory;
    cs_live_network *live;
    float (*rows)[CS_COLUMNS]; /* a ring of the observations in the network's window */
    cs_encoder encoder;
    uint32_t encoded_version;
    uint16_t calibration_quality;
    followers follow;
    measured_epoch newest;
    bool waiting; /* `newest` is measured, and calibration has yet to take it */
    bool decided; /* the window has been staged, and has yet to move on */
    uint32_t count;
    epoch_stage recent[MOST_LAG + 1]; /* a ring of live stages */
    float answers[MOST_LAG + 1][CS_STATES];
} scorer;

void *scorer_borrow_memory(size_t size)
{
    ASAN_UNPOISON_MEMORY_REGION(memory, sizeof memory);
    return size <= sizeof memory ? memory : NULL;
}

static void *take_memory(size_t *used, size_t size)
{
    size_t first = *used;
    *used += (size + sizeof *memory - 1) / sizeof *memory;
    return *used <= COUNT_OF(memory) ? memory + first : NULL;
}

static cs_features_config features_config(const logger_settings *settings)
{
    cs_features_config config = {
        .epoch_seconds = settings->epoch_seconds,
        .mains_hz = (int)settings->mains_hz,
        .bands = {{0.5, 4}, {6, 9}, {8, 12}, {15, 30}, {52, 70}},
        .path = CS_SIMD_PORTABLE,
    };
    /* As a reader of the pulled EDF files works it out. */
    const double scale = 2 * RHD2216_FULL_SCALE / UINT16_MAX;
    for (size_t c = 0; c < settings->channels; c++)
        if (settings->roles[c] != NOT_SCORED)
            config.signals[settings->roles[c]] =
                (cs_signal){settings->rate, scale, scale / 2, INT16_MIN, INT16_MAX};
    return config;
}

static size_t history_of(const logger_settings *settings)
{
    return settings->frozen ? 0 : HISTORY_EPOCHS;
}

/* It finds out by laying everything out, since the features' reach is known only then. */
bool scorer_fits(const logger_settings *settings, const cs_network *network)
{
    ASAN_UNPOISON_MEMORY_REGION(memory, sizeof memory);
    memset(&scorer, 0, sizeof scorer);
    scorer.settings = settings;
    scorer.network = network;
    scorer.epoch_samples = settings->epoch_seconds * settings->rate;
    cs_features_config config = features_config(settings);
    size_t used = 0, bytes = cs_features_bytes(&config);
    void *features = take_memory(&used, bytes);
    if (!bytes || !features)
        return false;
    scorer.features = cs_features_init(&config, features);

    uint32_t span = scorer.epoch_samples, step = scorer.epoch_samples;
    for (cs_role role = CS_EEG; role < CS_ROLES; role++)
        span = GREATER(span, (uint32_t)cs_features_reach(scorer.features, role));
    for (size_t r = 0; r < settings->rule_count; r++)
        step = settings->rules[r].every_second ? settings->rate : step;
    scorer.running_memory = take_memory(&used, cs_running_size(history_of(settings)));
    scorer.network_memory = take_memory(&used, cs_live_network_bytes(network));
    scorer.rows = take_memory(&used, network->context * sizeof *scorer.rows);
    void *window = take_memory(&used, window_bytes(settings, span + 1));
    if (window)
        window_init(&scorer.window, settings, span + 1, step, window);
    return window;
}

/* Starts the network's window again, as the calibration in use encodes it. */
static void encode_window(void)
{
    const cs_calibration *calibration = scorer_calibration();
    float seconds = (float)scorer.settings->epoch_seconds;
    scorer.encoded_version = scorer_calibration_version();
    scorer.calibration_quality = cs_states_lacking(calibration) ? PROVISIONAL : 0;
    if (cs_states_indistinct(calibration->means[0], calibration->covariances[0][0],
                             calibration->seconds, seconds))
        scorer.calibration_quality |= CS_INDISTINCT;
    cs_encoder_init(&scorer.encoder, calibration, seconds);
    scorer.live = cs_live_network_init(scorer.network, scorer.network_memory);
    size_t context = scorer.network->context;
    for (size_t i = scorer.count - LESSER(scorer.count, context); i < scorer.count; i++) {
        float input[CS_ENCODED];
        cs_encode(&scorer.encoder, scorer.rows[i % context], 1, input);
        cs_live_network_push(scorer.live, input);
    }
}

bool scorer_start(const logger_settings *settings, const cs_network *network,
                  const cs_calibration *start)
{
    if (!scorer_fits(settings, network))
        return false;
    float seconds = (float)settings->epoch_seconds;
    scorer.running = cs_running_init(scorer.running_memory, &shipped.prior, history_of(settings),
                                     seconds, start, settings->frozen);
    cs_presence_init(&scorer.follow.presence, seconds);
    cs_observer_init(&scorer.follow.observer);
    cs_misfit_init(&scorer.follow.misfit, seconds);
    cs_plausibility_init(&scorer.follow.plausibility, seconds);
    encode_window();
    return true;
}

static cs_presence_late measure(followers *follow, bool learn, measured_epoch *epoch)
{
    cs_presence_late late;
    float logs[CS_MEASURES];
    window_measure(&scorer.window, scorer.features, learn, epoch->measures, &epoch->quality);
    cs_presence_push(&follow->presence, epoch->measures, 1, &epoch->quality, &late);
    cs_presence_blank(epoch->measures, &epoch->quality, 1);
    cs_log_measures(epoch->measures, 1, logs);
    cs_observe(&follow->observer, logs, 1, epoch->row);
    return late;
}

/* Sets an epoch's stage from the network's answer. One without an EEG has no probabilities. */
static void choose_stage(epoch_stage *epoch, const float *answer, bool measured)
{
    float sum = answer[0] + answer[1] + answer[2], *p = epoch->probabilities;
    for (size_t s = 0; s < CS_STATES; s++)
        p[s] = measured ? answer[s] / sum : NAN;
    uint8_t likeliest = p[1] > p[0];
    epoch->stage = epoch->quality & ARTIFACT ? STAGE_ARTIFACT
                   : !measured               ? STAGE_UNSCORED
                   : p[2] > p[likeliest]     ? 2
                                             : likeliest;
}

static epoch_stage judge(followers *follow, const measured_epoch *epoch, const float *answer)
{
    const cs_calibration *calibration = scorer_calibration();
    bool measured = epoch->measures[CS_DELTA] > 0;
    uint8_t artifact;
    cs_find_artifacts(calibration, epoch->row, 1, &artifact);
    epoch_stage live = {
        .start = scorer.window.end - scorer.epoch_samples,
        .quality = epoch->quality | scorer.calibration_quality | (artifact ? ARTIFACT : 0),
    };
    if (!measured && !(live.quality & UNUSABLE))
        live.quality |= CS_GAP;
    choose_stage(&live, answer, measured);

    int8_t stage = (int8_t)live.stage;
    cs_plausibility_finding finding;
    if (scorer.settings->frozen)
        cs_misfit_push(&follow->misfit, calibration->means[0], calibration->covariances[0][0],
                       epoch->row, &stage, 1, &live.quality);
    cs_plausibility_push(&follow->plausibility, &stage, 1, &finding);
    if (finding.reasons)
        live.quality |= CS_IMPLAUSIBLE;
    return live;
}

static bool revise(size_t age, epoch_stage *final)
{
    if (age >= scorer.count)
        return false;
    *final = scorer.recent[(scorer.count - 1 - age) % COUNT_OF(scorer.recent)];
    choose_stage(final, scorer.answers[scorer.network->lag - age], !isnan(final->probabilities[0]));
    return true;
}

bool scorer_owed(size_t age, epoch_stage *final)
{
    return age < scorer.network->lag && revise(age, final);
}

static bool stage_epoch(scorer_result *result)
{
    const measured_epoch *epoch = &scorer.newest;
    if (!scorer.waiting) {
        cs_presence_late late = measure(&scorer.follow, true, &scorer.newest);
        if (late.eeg)
            cs_running_forget(scorer.running, late.eeg, false);
        if (late.emg)
            cs_running_forget(scorer.running, late.emg, true);
    }
    scorer.waiting = !cs_running_push(scorer.running, epoch->measures, &epoch->quality, 1);
    if (scorer.waiting)
        return false;
    if (scorer.encoded_version != scorer_calibration_version())
        encode_window();
    float input[CS_ENCODED];
    cs_encode(&scorer.encoder, epoch->row, 1, input);
    cs_live_network_push(scorer.live, input);
    cs_live_network_answer(scorer.live, scorer.answers[0]);
    result->live = judge(&scorer.follow, epoch, scorer.answers[scorer.network->lag]);

    memcpy(scorer.rows[scorer.count % scorer.network->context], epoch->row, sizeof epoch->row);
    scorer.recent[scorer.count++ % COUNT_OF(scorer.recent)] = result->live;
    result->has_final = revise(scorer.network->lag, &result->final);
    return true;
}

static bool stage_trailing(scorer_result *result)
{
    followers trial = scorer.follow;
    measured_epoch epoch;
    float input[CS_ENCODED], answers[MOST_LAG + 1][CS_STATES];
    measure(&trial, false, &epoch);
    cs_encode(&scorer.encoder, epoch.row, 1, input);
    cs_live_network_peek(scorer.live, input, answers[0]);
    result->live = judge(&trial, &epoch, answers[scorer.network->lag]);
    return true;
}

bool scorer_poll(scorer_result *result)
{
    /* Moving the window is left until now, so that it does not delay the last decision. */
    while (scorer.decided || window_fill(&scorer.window)) {
        if (scorer.decided || scorer.window.end < scorer.epoch_samples) {
            window_advance(&scorer.window);
            scorer.decided = false;
            continue;
        }
        *result = (scorer_result){.whole = scorer.window.end % scorer.epoch_samples == 0};
        return scorer.decided = result->whole ? stage_epoch(result) : stage_trailing(result);
    }
    return false;
}

uint32_t scorer_position(void)
{
    return scorer.window.position;
}

uint32_t scorer_next_decision(void)
{
    uint32_t next = scorer.window.end + (scorer.decided ? scorer.window.step : 0);
    return GREATER(next, scorer.epoch_samples);
}

bool scorer_refit(void (*pause)(void *))
{
    if (!cs_running_refit_wanted(scorer.running))
        return false;
    cs_running_refit(scorer.running, pause, NULL);
    return true;
}

bool scorer_needs_refit(void)
{
    return scorer.waiting;
}

const cs_calibration *scorer_calibration(void)
{
    return cs_running_calibration(scorer.running);
}

uint32_t scorer_calibration_version(void)
{
    return cs_running_version(scorer.running);
}
