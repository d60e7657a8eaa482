#include "trials.h"

#include "bytes.h"
#include "digests.h"
#include "text.h"

_Static_assert(MOST_SHAM_TEXT + 10 <= SHA256_MOST_BYTES, "a trial's number follows the text");

static bool is_sham(const trigger_rule *rule, uint32_t number)
{
    char letters[SHA256_MOST_BYTES];
    text_buffer text = {letters, 0, sizeof letters};
    text_add_span(&text, rule->sham_text, rule->sham_text_size);
    text_add_number(&text, number);
    return rule->has_shams && sha256_head(letters, text.size) <= rule->highest_sham;
}

static bool is_in_hours(const trigger_rule *rule, uint32_t second)
{
    if (rule->hours_begin == rule->hours_end)
        return true;
    if (second == TIME_UNKNOWN)
        return false;
    bool begun = second >= rule->hours_begin, unended = second < rule->hours_end;
    return rule->hours_begin < rule->hours_end ? begun && unended : begun || unended;
}

static trial_ending doubt_of(const rule_trials *trials, const stage_verdict *verdict)
{
    if (verdict->start < trials->trust_from)
        return ENDED_BY_GAP;
    if (verdict->quality)
        return ENDED_BY_QUALITY;
    if (verdict->stage != trials->rule->stage)
        return ENDED_BY_STAGE;
    if (!(verdict->probability >= trials->rule->min_probability))
        return ENDED_BY_PROBABILITY;
    return TRIAL_GOES_ON;
}

void trials_init(rule_trials *trials, const trigger_rule *rule, uint32_t rate, uint32_t count)
{
    /* Some rest is always taken, or max_on would limit nothing. */
    *trials = (rule_trials){
        .rule = rule,
        .least_rest = GREATER(rule->refractory, (rate + 1) / 2),
        .rest_until = count ? rule->refractory : 0,
        .number = count,
    };
}

trial_change trials_decide(rule_trials *trials, const stage_verdict *verdict,
                           uint32_t second_of_day)
{
    const trigger_rule *rule = trials->rule;
    trial_ending doubt = doubt_of(trials, verdict);
    if (!doubt && !trials->held)
        trials->held_since = verdict->start;
    trials->held = !doubt;
    bool in_hours = is_in_hours(rule, second_of_day);
    if (trials->running) {
        if (verdict->end >= trials->onset + rule->max_on)
            return trials_end(trials, verdict->end, ENDED_BY_MAX_ON);
        if (doubt || !in_hours)
            return trials_end(trials, verdict->end, doubt ? doubt : ENDED_BY_HOURS);
        return TRIAL_UNCHANGED;
    }
    if (!trials->held || !in_hours || verdict->end < trials->rest_until
        || verdict->end < trials->held_since + rule->min_duration)
        return TRIAL_UNCHANGED;
    trials->running = true;
    trials->onset = verdict->end;
    trials->sham = is_sham(rule, ++trials->number);
    return TRIAL_BEGAN;
}

trial_change trials_interrupt(rule_trials *trials, uint32_t at, trial_ending ending)
{
    trials->held = false;
    trials->trust_from = GREATER(trials->trust_from, at);
    return trials_end(trials, at, ending);
}

trial_change trials_end(rule_trials *trials, uint32_t at, trial_ending ending)
{
    if (!trials->running)
        return TRIAL_UNCHANGED;
    trials->running = false;
    trials->ending = ending;
    trials->duration = LESSER(GREATER(at, trials->onset) - trials->onset, trials->rule->max_on);
    trials->rest_until = trials->onset + trials->duration + trials->least_rest;
    return TRIAL_ENDED;
}
