/* Removes mains hum.
 *
 * The mains frequency itself is always notched. Its harmonics, and the places they fold to at a low
 * rate, are too many for that and some lie among the sleep rhythms. So each epoch is surveyed, and
 * a line is notched while it stands above its surroundings. The mains frequency is such a line too:
 * strong hum, a little off its nominal frequency, needs a second notch.
 */
#ifndef HUM_H
#define HUM_H

#include "channel.h"

#define HARMONICS 7
#define MOST_LINES (2 * HARMONICS)

/* At a frequency w, a notch passes d^2 / (d^2 + (breadth sin w)^2) of the power, where d is
 * cos w - centre. */
typedef struct {
    float_section section;
    float centre, breadth;
} hum_notch;

/* Evenly spaced frequencies across a band: the cosine and sine of the first, and of the spacing. */
typedef struct {
    float cos, sin, step_cos, step_sin;
} band_sweep;

typedef struct {
    double hz;          /* where it appears after decimation */
    size_t bin;         /* and in the survey */
    unsigned families;  /* a bit for each mains frequency that it may come from */
    bool needs_witness; /* it counts only while its family shows more plainly, in any signal */
    bool among_rhythms;
    hum_notch notch;
} hum_line;

typedef struct {
    cs_role role;
    hum_notch standing[2];
    hum_line lines[MOST_LINES];
    size_t standing_count, line_count;
    windowed_fft survey;
    cs_band bands[CS_BANDS];
    band_sweep sweeps[CS_BANDS]; /* all zeros for a band above half the rate */
    size_t band_count;
} hum_plan;

typedef struct {
    float evidence[MOST_LINES];
    unsigned present; /* a bit for each line */
    uint32_t surveys;
    float
        lost[CS_BANDS]; /* the share of each band that the notches of those lines take with them */
} hum_memory;

void hum_plan_init(hum_plan *plan, cs_role role, const channel_plan *channel, int mains_hz,
                   const cs_band *bands, size_t band_count, memory_arena *arena);

/* Filters batch->signal. makeup[lane][band] is the factor that gives a band's power back what the
 * surveyed notches took, so that a level does not step when hum comes or goes. */
void hum_remove(const hum_plan *plan, const channel_plan *channel, hum_memory *memory,
                epoch_batch *batch, float makeup[][CS_BANDS]);

#endif
