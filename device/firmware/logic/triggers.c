#include "triggers.h"

#include "bytes.h"
#include "log.h"
#include "output.h"
#include "sampler.h"

typedef struct {
    rule_trials trials;
    uint32_t began, lease_ends; /* samples; a trial begins a little after its onset */
    trial_change unlogged;
} rule_state;

static struct {
    const logger_settings *settings;
    bool drives_pin;
    uint32_t known_gap_end;
    rule_state rules[MOST_RULES];
} triggers;

void triggers_start(const logger_settings *settings, const uint32_t *counts, bool drives_pin)
{
    memset(&triggers, 0, sizeof triggers);
    triggers.settings = settings;
    triggers.drives_pin = drives_pin;
    for (size_t r = 0; r < settings->rule_count; r++)
        trials_init(&triggers.rules[r].trials, &settings->rules[r], settings->rate, counts[r]);
}

const rule_trials *triggers_rule(size_t index)
{
    return &triggers.rules[index].trials;
}

/* Called once the pin is seen to, since the flash may keep it waiting. */
static void log_changes(const stage_verdict *verdict, uint32_t delay)
{
    for (size_t r = 0; r < triggers.settings->rule_count; r++) {
        rule_state *state = &triggers.rules[r];
        const rule_trials *trials = &state->trials;
        if (state->unlogged == TRIAL_UNCHANGED)
            continue;
        bool began = state->unlogged == TRIAL_BEGAN;
        uint8_t payload[18], *at = put_number(payload, r, 1);
        at = put_number(at, trials->number, 4);
        at = put_number(at, trials->sham, 1);
        at = put_number(at, verdict->stage, 1);
        if (began) {
            at = put_bytes(at, &verdict->probability, 4);
            at = put_number(at, delay, 4);
        } else {
            at = put_number(at, verdict->quality, 2);
            at = put_number(at, trials->ending, 1);
            at = put_number(at, trials->duration, 4);
        }
        log_append(began ? RECORD_TRIAL_BEGAN : RECORD_TRIAL_ENDED, trials->onset, payload,
                   (size_t)(at - payload));
        state->unlogged = TRIAL_UNCHANGED;
    }
}

static void log_endings(void)
{
    log_changes(&(stage_verdict){0}, 0);
}

static void interrupt_all(uint32_t at, trial_ending ending)
{
    output_off();
    for (size_t r = 0; r < triggers.settings->rule_count; r++)
        triggers.rules[r].unlogged = trials_interrupt(&triggers.rules[r].trials, at, ending);
    log_endings();
}

void triggers_interrupt(trial_ending ending)
{
    triggers_poll();
    interrupt_all(sampler_count(), ending);
}

void triggers_poll(void)
{
    sample_gap gap = sampler_newest_gap();
    bool new_gap = gap.end != triggers.known_gap_end;
    uint32_t now = new_gap ? gap.first : sampler_count();
    for (size_t r = 0; r < triggers.settings->rule_count; r++) {
        rule_state *state = &triggers.rules[r];
        rule_trials *trials = &state->trials;
        uint32_t longest = state->began + trials->rule->max_on;
        if (!trials->running || now < LESSER(longest, state->lease_ends))
            continue;
        uint32_t lapsed = trials->onset + state->lease_ends - state->began;
        state->unlogged = longest <= state->lease_ends
                              ? trials_end(trials, longest, ENDED_BY_MAX_ON)
                              : trials_interrupt(trials, lapsed, ENDED_BY_LATE_SCORING);
        log_endings();
    }
    if (new_gap) {
        interrupt_all(gap.first, ENDED_BY_GAP);
        interrupt_all(gap.end, ENDED_BY_GAP);
        triggers.known_gap_end = gap.end;
    }
}

static void follow(size_t r, const stage_verdict *verdict, uint32_t now)
{
    const logger_settings *settings = triggers.settings;
    rule_state *state = &triggers.rules[r];
    const trigger_rule *rule = state->trials.rule;
    if (!state->trials.running) {
        output_release(r);
        return;
    }
    if (state->unlogged == TRIAL_BEGAN)
        state->began = now;
    /* The hold lasts until a second after the next verdict is due. */
    uint32_t seconds = (rule->every_second ? 1 : settings->epoch_seconds) + 1;
    state->lease_ends = now + seconds * settings->rate;
    uint32_t until = LESSER(state->lease_ends, state->began + rule->max_on);
    if (state->unlogged != TRIAL_BEGAN)
        output_extend(r, until);
    else if (triggers.drives_pin && !state->trials.sham)
        output_hold(r, rule, settings->rate, verdict->start, until);
}

bool triggers_decide(const stage_verdict *verdict, uint32_t second_of_day)
{
    const logger_settings *settings = triggers.settings;
    triggers_poll();
    /* A verdict over a second old says nothing of the animal now. */
    if (sampler_count() - verdict->end > settings->rate) {
        interrupt_all(verdict->end, ENDED_BY_LATE_SCORING);
        return false;
    }
    bool began = false;
    for (size_t r = 0; r < settings->rule_count; r++) {
        rule_state *state = &triggers.rules[r];
        if (verdict->whole || settings->rules[r].every_second) {
            state->unlogged = trials_decide(&state->trials, verdict, second_of_day);
            began |= state->unlogged == TRIAL_BEGAN;
            follow(r, verdict, sampler_count());
        }
    }
    log_changes(verdict, sampler_microseconds_since(verdict->end));
    return began;
}
