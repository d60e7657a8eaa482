#include "recording.h"

#include "board.h"
#include "bytes.h"
#include "log.h"
#include "model.h"
#include "nor.h"
#include "sampler.h"
#include "store.h"
#include "triggers.h"

#define FIRST_REPEAT_SECONDS 60u
#define REPEAT_SECONDS 3600u
#define SAVE_SECONDS 900u
#define LONGEST_LAG_SECONDS 10u
#define LONGEST_SILENCE (BOARD_TICK_HZ / 2)
#define FEED_FRAMES 64u

typedef struct {
    uint32_t key, animal;
    cs_calibration calibration;
} saved_calibration;

_Static_assert(sizeof(cs_calibration) == 1696, "another layout needs a new version of the log");

recording_facts recording;

static store calibrations;

static struct {
    const logger_settings *settings;
    uint8_t header[128];
    size_t header_size;
    uint32_t logged;    /* the next sample for the log */
    sample_fate fate;   /* of the sample before that */
    bool logs_signal, stopping, trials_unsaved;
    uint32_t heard;     /* the count when the sampler was last seen to advance */
    uint64_t heard_at;
    uint32_t repeat_at, save_at, reconnect_at; /* samples */
    uint32_t saved_version;
} run;

void recording_mount(void)
{
    memset(&recording, 0, sizeof recording);
    calibrations = CALIBRATION_STORE;
    store_mount(&calibrations);
}

/* Where the calibration to start from lies: the newest of this animal, or else the baseline. */
static flash_span find_calibration(const logger_settings *settings)
{
    uint32_t owner[2] = {0};
    if (settings->frozen || calibrations.size != sizeof(saved_calibration))
        return settings->baseline;
    nor_read(calibrations.value, owner, sizeof owner);
    if (owner[0] != settings->calibration_key || owner[1] != state.animal)
        return settings->baseline;
    return (flash_span){calibrations.value + sizeof owner, sizeof(cs_calibration)};
}

/* Not inlined, so that the calibration is on the stack only for this call. */
__attribute__((noinline)) static bool start_scorer(const logger_settings *settings, flash_span from)
{
    cs_calibration start;
    if (from.size && from.size != sizeof start)
        return false;
    nor_read(from.address, &start, from.size);
    return scorer_start(settings, &model.network, from.size ? &start : NULL);
}

static void save_calibration(uint32_t sample)
{
    const cs_calibration *calibration = scorer_calibration();
    if (run.settings->frozen || !calibration->epochs_seen
        || scorer_calibration_version() == run.saved_version)
        return;
    run.saved_version = scorer_calibration_version();
    uint32_t owner[] = {run.settings->calibration_key, state.animal};
    store_begin(&calibrations, sizeof(saved_calibration));
    nor_program(calibrations.draft, owner, sizeof owner);
    nor_program(calibrations.draft + sizeof owner, calibration, sizeof *calibration);
    log_copy(RECORD_CALIBRATION, sample, calibrations.draft + sizeof owner, sizeof *calibration);
    store_commit(&calibrations, sizeof(saved_calibration));
}

static void start_triggers(const logger_settings *settings)
{
    uint32_t counts[MOST_RULES] = {0};
    for (size_t r = 0; r < settings->rule_count; r++)
        for (size_t known = 0; known < MOST_RULES; known++)
            if (state.trials[known].key == settings->rules[r].key)
                counts[r] = state.trials[known].count;
    triggers_start(settings, counts, !recording.replay);
}

static void note_trials(void)
{
    for (size_t r = 0; r < run.settings->rule_count; r++) {
        state.trials[r].key = run.settings->rules[r].key;
        state.trials[r].count = triggers_rule(r)->number;
    }
    for (size_t r = run.settings->rule_count; r < MOST_RULES; r++)
        state.trials[r].key = state.trials[r].count = 0;
    run.trials_unsaved = false;
}

static void pack_header(uint64_t first_tick, unsigned cause, bool has_calibration)
{
    static const char software[16] = CAGESIDE_VERSION;
    uint8_t *at = put_number(clock_pack(run.header), first_tick, 8);
    at = put_number(at, cause, 1);
    at = put_number(at, recording.replay, 1);
    at = put_number(at, has_calibration, 1);
    at = put_number(at, HISTORY_EPOCHS, 2);
    at = put_bytes(at, model.header.sha256, sizeof model.header.sha256);
    at = put_bytes(at, model.header.name, sizeof model.header.name);
    run.header_size = (size_t)(put_bytes(at, software, sizeof software) - run.header);
}

/* No sample can be read without these, so they are repeated far apart. */
static void log_header(void)
{
    flash_span description = run.settings->description;
    log_append(RECORD_START, 0, run.header, run.header_size);
    log_copy(RECORD_DESCRIPTION, 0, description.address, description.size);
}

bool recording_start(const logger_settings *settings, unsigned cause, bool replay)
{
    flash_span calibration = find_calibration(settings);
    if (!model.loaded || !start_scorer(settings, calibration))
        return false;
    board_feed_watchdog();
    recording = (recording_facts){.replay = replay};
    memset(&run, 0, sizeof run);
    run.settings = settings;
    run.logs_signal = settings->logs_signal;
    run.repeat_at = FIRST_REPEAT_SECONDS * settings->rate;
    run.save_at = SAVE_SECONDS * settings->rate;
    run.saved_version = scorer_calibration_version();
    start_triggers(settings);

    /* A replay does not resume after a reset, since nobody would feed it. */
    state.mode = replay ? MODE_STOPPED : MODE_RECORDING;
    state.stop_reason = STOP_COMMAND;
    log_set_recording((uint16_t)++state.recording);
    state_save();
    state.mode = MODE_RECORDING;

    pack_header(run.heard_at = sampler_start(settings, replay), cause, calibration.size);
    sampler_expect(scorer_next_decision());
    for (int copy = 0; copy < 2; copy++) {
        log_header();
        log_copy(RECORD_STARTING_CALIBRATION, 0, calibration.address, calibration.size);
    }
    return true;
}

static void log_samples(void)
{
    const logger_settings *settings = run.settings;
    if (run.logs_signal && log_full_of_signal()) {
        run.logs_signal = false;
        log_append(RECORD_SIGNAL_FULL, run.logged, NULL, 0);
    }
    for (uint32_t count = sampler_count(); run.logged < count; run.logged++) {
        int16_t frame[MOST_CHANNELS];
        sample_fate fate = sampler_read(run.logged, frame);
        if (fate != run.fate)
            log_append(RECORD_GAP, run.logged, &(uint8_t){(uint8_t)(run.fate = fate)}, 1);
        if (fate != SAMPLE_TAKEN)
            recording.lost_samples++;
        else if (run.logs_signal)
            log_sample(run.logged, frame, settings->channels, settings->rate);
    }
}

static void log_stage(record_kind kind, const epoch_stage *epoch)
{
    uint8_t payload[3 + sizeof epoch->probabilities];
    uint8_t *at = put_number(put_number(payload, epoch->stage, 1), epoch->quality, 2);
    put_bytes(at, epoch->probabilities, sizeof epoch->probabilities);
    log_append(kind, epoch->start, payload, sizeof payload);
}

static void decide(const scorer_result *result)
{
    const epoch_stage *live = &result->live;
    const float *p = live->probabilities;
    stage_verdict verdict = {
        .start = live->start,
        .end = live->start + run.settings->epoch_seconds * run.settings->rate,
        .stage = live->stage,
        .whole = result->whole,
        .quality = live->quality,
        .probability = GREATER(p[0], GREATER(p[1], p[2])),
    };
    uint32_t delay = sampler_microseconds_since(verdict.end);
    recording.slowest_microseconds = GREATER(recording.slowest_microseconds, delay);
    run.trials_unsaved |= triggers_decide(&verdict, clock_second_of_day());
}

/* Writing that can wait. It follows a decision, when the next is furthest off. */
static void do_chores(uint32_t now)
{
    uint32_t rate = run.settings->rate;
    if (now >= run.repeat_at) {
        run.repeat_at = now + REPEAT_SECONDS * rate;
        log_header();
    } else if (now >= run.save_at) {
        run.save_at = now + SAVE_SECONDS * rate;
        save_calibration(now);
    }
}

static bool score(void)
{
    scorer_result result;
    if (!scorer_poll(&result))
        return false;
    if (!run.stopping)
        decide(&result);
    sampler_expect(scorer_next_decision());
    if (result.whole) {
        recording.epochs++;
        recording.newest = result.live;
        log_stage(RECORD_LIVE_STAGE, &result.live);
        if (result.has_final)
            log_stage(RECORD_FINAL_STAGE, &result.final);
    }
    if (run.trials_unsaved && !recording.replay) {
        note_trials();
        state_save();
    } else if (!recording.replay) {
        do_chores(scorer_position());
    }
    return true;
}

/* The watchdog is fed only while samples come and scoring keeps up with them. */
static void watch_progress(void)
{
    uint32_t count = sampler_count();
    uint64_t now = board_ticks();
    if (count != run.heard || recording.replay) {
        run.heard = count;
        run.heard_at = now;
    } else if (now > run.heard_at + LONGEST_SILENCE) {
        triggers_interrupt(ENDED_BY_NO_SIGNAL);
        log_samples();
        log_flush();
        board_restart();
    }
    if (count - scorer_position() < LONGEST_LAG_SECONDS * run.settings->rate)
        board_feed_watchdog();
    if (!sampler_has_amplifier() && count >= run.reconnect_at) {
        run.reconnect_at = count + run.settings->rate;
        sampler_reconnect();
    }
}

/* All that cannot wait for a refit to end. A decision comes before any writing. */
static bool keep_up(void)
{
    watch_progress();
    bool decided = score();
    triggers_poll();
    if (recording.replay || !nor_busy())
        log_samples();
    return decided;
}

static void during_refit(void *unused)
{
    (void)unused;
    if (run.stopping)
        board_feed_watchdog();
    else
        keep_up();
}

bool recording_poll(void)
{
    return keep_up() || scorer_refit(during_refit);
}

void recording_feed(const uint8_t *frames, size_t count)
{
    size_t size = run.settings->channels * sizeof(int16_t);
    for (size_t done = 1; done <= count; done++, frames += size) {
        int16_t frame[MOST_CHANNELS] = {0};
        sampler_put(memcpy(frame, frames, size));
        if (done % FEED_FRAMES == 0 || done == count)
            while (recording_poll()) {}
    }
}

void recording_stop(stop_reason reason)
{
    run.stopping = true;
    triggers_interrupt(ENDED_BY_STOP);
    sampler_stop();
    log_samples();
    while (score() || (scorer_needs_refit() && scorer_refit(during_refit))) {}
    for (size_t age = MOST_LAG; age--;) {
        epoch_stage final;
        if (scorer_owed(age, &final))
            log_stage(RECORD_FINAL_STAGE, &final);
    }
    log_header();
    log_append(RECORD_END, sampler_count(), &(uint8_t){(uint8_t)reason}, 1);
    /* A replayed animal must not leave its calibration or its trials to the real one. */
    if (!recording.replay) {
        save_calibration(sampler_count());
        note_trials();
    }
    /* At the longest recording that a sample's number allows, another follows at once. */
    state.mode = reason == STOP_LONGEST ? MODE_RECORDING : MODE_STOPPED;
    state.stop_reason = reason;
    state_save();
}
