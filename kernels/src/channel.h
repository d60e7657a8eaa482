/* What the three signals share: a batch of epochs is inspected, loaded and brought to a low rate.
 */
#ifndef CHANNEL_H
#define CHANNEL_H

#include "arena.h"
#include "cs_clip.h"
#include "cs_filter.h"
#include "lanes.h"

/* Slower than this, a signal has no room for hum or for the EMG's band. */
#define LEAST_WAVEFORM_RATE 90

typedef struct {
    cs_signal signal;
    double rate;         /* after decimation, as are lead and length */
    double stop_hz;      /* the decimator passes nothing above this */
    size_t lead, length; /* samples before the epoch in which filters settle, and in it */
    size_t reach;        /* the stored samples behind those */
    size_t period;       /* stored samples that hold whole cycles of both 50 and 60 Hz */
    size_t strip;        /* samples decimated at a time */
    low_pass decimator;
} channel_plan;

typedef struct {
    double seconds, lead_seconds;
    size_t step;
    double pass_hz, stop_hz, stop_db; /* no low-pass filter if stop_hz is 0 */
} channel_design;

typedef struct {
    float gain, b1, a1, a2; /* as in lane_section */
} float_section;

/* What the stored samples of one epoch show. */
typedef struct {
    const unsigned char *samples; /* its first */
    size_t count;
    const uint8_t *marks; /* cs_input's `lost`, in which it begins at bit `start` */
    size_t start;
    sample_range range; /* of those that are known */
    double zero, unit;  /* stored = loaded * unit + zero, and loaded values are about 1 */
    double gain;        /* 1 / unit */
    double whole;       /* the share of its samples that are known: numbers, and not marked */
    bool lost;          /* too few are, to measure it */
    bool flat, lacks_lead;
    bool teaches; /* it is whole and alive, so running estimates may learn from it */
} epoch_view;

/* Up to lanes->width consecutive epochs on their way through. */
typedef struct {
    const lane_loops *lanes;
    size_t count;
    float *measures;
    uint16_t *quality;
    unsigned witnessed[MOST_LANES]; /* the families of hum seen in the signals so far; see hum.h */

    /* Of the signal in hand. Spare lanes repeat the last epoch. */
    cs_sample_type type;
    epoch_view views[MOST_LANES];
    float *signal; /* [lead + length][lane] */
    float *work;   /* for the FFT, or a strip of stored samples */
} epoch_batch;

void channel_plan_init(channel_plan *channel, const cs_signal *signal, channel_design design,
                       memory_arena *arena);

/* Floats a lane that channel_load needs in batch->work. */
size_t channel_work(const channel_plan *channel);

/* Fills batch->views, and flags epochs with holes. The batch starts at epoch `first` of the input.
 */
void channel_inspect(const channel_plan *channel, const cs_input *input, size_t first,
                     epoch_batch *batch);
/* Writes `count` of an epoch's loaded values from sample `first` on; 0 for those not known. */
void load_known(const epoch_batch *batch, const epoch_view *view, size_t first, size_t count,
                float *out);
bool channel_is_clipped(const channel_plan *channel, const epoch_batch *batch,
                        const epoch_view *view);

/* Fills batch->signal. */
void channel_load(const channel_plan *channel, epoch_batch *batch);

/* Clips the epochs at the running percentiles, and gives their mean magnitudes. */
void channel_clip(const channel_plan *channel, cs_percentiles *percentiles, epoch_batch *batch,
                  float *magnitude);

float_section rounded_section(cs_section section);
void set_lane_section(lane_section *lanes, size_t lane, const float_section *section);
void channel_filter(const channel_plan *channel, section_shape shape, const float_section *sections,
                    size_t count, epoch_batch *batch);

static inline float *channel_epochs(const channel_plan *channel, const epoch_batch *batch)
{
    return batch->signal + channel->lead * batch->lanes->width;
}

static inline float *batch_row(const epoch_batch *batch, size_t lane)
{
    return batch->measures + lane * CS_MEASURES;
}

static inline double variance_of(const lane_moments *moments, size_t lane)
{
    double mean = moments->mean[lane], variance = moments->mean_square[lane] - mean * mean;
    return variance > 0 ? variance : 0;
}

/* False for NaN and infinity, and for values so large that only corruption explains them. */
static inline bool is_number(double sample)
{
    return sample > -1e30 && sample < 1e30;
}

static inline bool is_marked(const epoch_view *view, size_t i)
{
    return view->marks && view->marks[(view->start + i) / 8] >> (view->start + i) % 8 & 1;
}

#endif
