/* The last few seconds of each scored signal, in the rows that the feature kernel reads. */
#ifndef WINDOW_H
#define WINDOW_H

#include "cs_features.h"
#include "settings.h"

typedef struct {
    const logger_settings *settings;
    int16_t *rows[MOST_CHANNELS]; /* by channel; NULL for one that is not scored */
    uint8_t *lost;                /* a bit for each place */
    uint32_t span, filled, step;
    uint32_t position;   /* the next sample to take */
    uint32_t end;        /* the sample at which the window is next measured */
    uint32_t sound_from; /* the first sample after the newest lost one */
    int16_t held[MOST_CHANNELS];
} sample_window;

size_t window_bytes(const logger_settings *settings, uint32_t span);

/* The window is complete after each `step` samples. */
void window_init(sample_window *window, const logger_settings *settings, uint32_t span,
                 uint32_t step, void *memory);

/* Takes what the sampler has. True once the window is complete. */
bool window_fill(sample_window *window);

/* Measures the epoch that ends where the complete window does. */
void window_measure(const sample_window *window, cs_features *features, bool learn,
                    float *measures, uint16_t *quality);

/* Makes room for the next step. */
void window_advance(sample_window *window);

#endif
