/* A configuration, as the host packs it from the TOML file. Durations are in samples. */
#ifndef SETTINGS_H
#define SETTINGS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MOST_CHANNELS 3
#define MOST_RULES 4
#define MOST_RATE 400
#define MOST_SHAM_TEXT 104
#define SECONDS_A_DAY 86400u
#define NOT_SCORED 3 /* a channel's role, after those of cs_role */

typedef struct {
    uint32_t key; /* of the animal and the rule's name: trial numbers go on while it is the same */
    uint8_t stage;
    bool every_second;
    float min_probability;
    uint32_t max_on, min_duration, refractory;
    uint32_t pulse_millihertz, pulse_width; /* 0 holds the output high */
    uint32_t hours_begin, hours_end;        /* seconds of the day; equal for all day */
    bool has_shams;
    uint64_t highest_sham; /* a trial is sham if its digest is at most this */
    uint8_t sham_text_size;
    char sham_text[MOST_SHAM_TEXT]; /* "seed:name:rule:" */
} trigger_rule;

typedef struct {
    uint32_t address, size;
} flash_span;

typedef struct {
    uint8_t channels, inputs[MOST_CHANNELS], roles[MOST_CHANNELS];
    uint32_t rate, epoch_seconds, mains_hz;
    bool logs_signal, frozen;
    uint32_t least_millivolts;
    uint32_t calibration_key; /* a saved calibration is used only while this is the same */
    uint8_t rule_count;
    trigger_rule rules[MOST_RULES];
    flash_span baseline;    /* a calibration, or nothing */
    flash_span description; /* JSON that only the host reads, copied into each recording */
} logger_settings;

/* Reads and checks settings that lie in the flash. */
bool settings_read(logger_settings *settings, flash_span stored);

#endif
