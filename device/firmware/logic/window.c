#include "window.h"

#include "bytes.h"
#include "sampler.h"

size_t window_bytes(const logger_settings *settings, uint32_t span)
{
    size_t bytes = span / 8 + 1;
    for (size_t c = 0; c < settings->channels; c++)
        bytes += settings->roles[c] == NOT_SCORED ? 0 : span * sizeof(int16_t);
    return bytes;
}

void window_init(sample_window *window, const logger_settings *settings, uint32_t span,
                 uint32_t step, void *memory)
{
    *window = (sample_window){.settings = settings, .span = span, .step = step, .end = step};
    int16_t *rows = memset(memory, 0, window_bytes(settings, span));
    for (size_t c = 0; c < settings->channels; c++) {
        if (settings->roles[c] != NOT_SCORED) {
            window->rows[c] = rows;
            rows += span;
        }
    }
    window->lost = (uint8_t *)rows;
}

static bool holds_a_gap(const sample_window *window)
{
    return window->sound_from > window->position - window->filled;
}

bool window_fill(sample_window *window)
{
    uint32_t stop = LESSER(sampler_count(), window->end);
    uint32_t position = window->position, place = window->filled;
    for (; position < stop; position++, place++) {
        /* A gap reads as the last sample before it, as it does in a pulled folder. */
        int16_t frame[MOST_CHANNELS];
        if (sampler_read(position, frame) == SAMPLE_TAKEN) {
            memcpy(window->held, frame, sizeof frame);
        } else {
            window->lost[place / 8] |= (uint8_t)(1 << place % 8);
            window->sound_from = position + 1;
        }
        for (size_t c = 0; c < MOST_CHANNELS; c++)
            if (window->rows[c])
                window->rows[c][place] = window->held[c];
    }
    window->position = position;
    window->filled = place;
    return window->position == window->end;
}

void window_measure(const sample_window *window, cs_features *features, bool learn,
                    float *measures, uint16_t *quality)
{
    const logger_settings *settings = window->settings;
    const int64_t end = window->filled, start = end - settings->epoch_seconds * settings->rate;
    cs_input inputs[CS_ROLES] = {0};
    for (size_t c = 0; c < MOST_CHANNELS; c++)
        if (window->rows[c])
            inputs[settings->roles[c]] = (cs_input){
                window->rows[c], CS_INT16, &start, &end, holds_a_gap(window) ? window->lost : NULL,
            };
    cs_features_measure(features, inputs, 1, learn, measures, quality);
}

void window_advance(sample_window *window)
{
    window->end += window->step;
    uint32_t kept = LESSER(window->filled, window->span - window->step);
    uint32_t dropped = window->filled - kept;
    for (size_t c = 0; c < MOST_CHANNELS; c++)
        if (window->rows[c])
            memmove(window->rows[c], window->rows[c] + dropped, kept * sizeof(int16_t));
    if (holds_a_gap(window)) {
        uint8_t *lost = window->lost;
        for (uint32_t to = 0, from = dropped; to < window->filled; to++, from++) {
            unsigned bit = to < kept && lost[from / 8] >> from % 8 & 1;
            lost[to / 8] = (uint8_t)((lost[to / 8] & ~(1u << to % 8)) | bit << to % 8);
        }
    }
    window->filled = kept;
}
