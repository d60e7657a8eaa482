#include "settings.h"

#include "bytes.h"
#include "nor.h"
#include "rhd2216.h"

enum { SETTINGS_VERSION = 1, LEAST_RATE = 200, MOST_PACKED = 768, MOST_DESCRIPTION = 4096 };

static bool read_rule(trigger_rule *rule, byte_reader *reader, uint32_t rate)
{
    rule->key = take_number(reader, 4);
    rule->stage = (uint8_t)take_number(reader, 1);
    rule->every_second = take_number(reader, 1);
    take_bytes(reader, &rule->min_probability, 4);
    rule->max_on = take_number(reader, 4);
    rule->min_duration = take_number(reader, 4);
    rule->refractory = take_number(reader, 4);
    rule->pulse_millihertz = take_number(reader, 4);
    rule->pulse_width = take_number(reader, 4);
    rule->hours_begin = take_number(reader, 4);
    rule->hours_end = take_number(reader, 4);
    rule->has_shams = take_number(reader, 1);
    take_bytes(reader, &rule->highest_sham, 8);
    rule->sham_text_size = (uint8_t)take_number(reader, 1);
    if (rule->sham_text_size > MOST_SHAM_TEXT)
        return false;
    take_bytes(reader, rule->sham_text, rule->sham_text_size);

    uint64_t pulse_and_rest = (uint64_t)rule->pulse_width + 1;
    bool pulses_fit = rule->pulse_width >= 1
                      && pulse_and_rest * rule->pulse_millihertz <= 1000u * rate;
    return rule->stage < 3 && rule->min_probability >= 0 && rule->min_probability <= 1
           && rule->max_on >= 1 && rule->max_on <= 3600 * rate
           && rule->min_duration <= SECONDS_A_DAY * rate && rule->refractory <= SECONDS_A_DAY * rate
           && (rule->pulse_millihertz == 0 || pulses_fit) && rule->hours_begin < SECONDS_A_DAY
           && rule->hours_end < SECONDS_A_DAY;
}

static bool read_channels(logger_settings *settings, byte_reader *reader)
{
    settings->channels = (uint8_t)take_number(reader, 1);
    if (settings->channels > MOST_CHANNELS)
        return false;
    unsigned roles = 0;
    for (size_t c = 0; c < settings->channels; c++) {
        settings->inputs[c] = (uint8_t)take_number(reader, 1);
        settings->roles[c] = (uint8_t)take_number(reader, 1);
        if (settings->inputs[c] >= RHD2216_INPUTS || settings->roles[c] > NOT_SCORED
            || roles >> settings->roles[c] & 1)
            return false;
        roles |= 1u << settings->roles[c];
    }
    return roles & 1; /* the EEG */
}

bool settings_read(logger_settings *settings, flash_span stored)
{
    uint8_t packed[MOST_PACKED];
    byte_reader reader = {packed, LESSER(stored.size, sizeof packed), false};
    nor_read(stored.address, packed, reader.left);
    memset(settings, 0, sizeof *settings);
    if (take_number(&reader, 1) != SETTINGS_VERSION || !read_channels(settings, &reader))
        return false;
    settings->rate = take_number(&reader, 2);
    settings->epoch_seconds = take_number(&reader, 1);
    settings->mains_hz = take_number(&reader, 1);
    settings->logs_signal = take_number(&reader, 1);
    settings->frozen = take_number(&reader, 1);
    settings->least_millivolts = take_number(&reader, 2);
    settings->calibration_key = take_number(&reader, 4);
    settings->baseline.size = take_number(&reader, 2);
    settings->description.size = take_number(&reader, 2);
    settings->rule_count = (uint8_t)take_number(&reader, 1);
    if (settings->rate < LEAST_RATE || settings->rate > MOST_RATE
        || settings->rule_count > MOST_RULES)
        return false;
    for (size_t r = 0; r < settings->rule_count; r++)
        if (!read_rule(&settings->rules[r], &reader, settings->rate))
            return false;
    settings->baseline.address = stored.address + (uint32_t)(reader.at - packed);
    settings->description.address = settings->baseline.address + settings->baseline.size;
    return !reader.overrun && (settings->baseline.size || !settings->frozen)
           && settings->description.size <= MOST_DESCRIPTION
           && settings->description.address + settings->description.size
                  == stored.address + stored.size;
}
