/* Judges an epoch from its stored samples: flat, clipped, holed, or fit to learn from. */
#include <math.h>

#include "channel.h"
#include "numbers.h"

#define PARTS 8
#define FLICKER_COUNTS 2 /* a dead input still toggles the converter's last bit */
#define LEAST_FLOAT_RANGE 1e-30
#define SHARE_AT_LIMITS 0.05
#define SHARE_STUCK 0.10
#define STUCK_RUN 3
#define LEAST_WHOLE 0.75
/* A lead this many times larger than its epoch would still be ringing in the filters. */
#define LEAD_OUT_OF_SCALE 1000

/* The loops that take one sample at a time. Those for int16 use no double, which a microcontroller
 * would have to work out in software. */
typedef struct {
    double (*first)(const epoch_view *view);
    bool (*is_still)(const epoch_view *view, size_t from, size_t to);
    /* Sets the range of the known samples, and gives their count and sum. */
    size_t (*find_known)(epoch_view *view, double *sum);
    void (*blank_unknown)(const epoch_view *view, size_t first, size_t count, float *out);
    /* Gives how many samples are at or past the limits, and how many are stuck at an extreme. */
    size_t (*count_railed)(const epoch_view *view, sample_range limits, size_t *stuck);
} sample_scans;

#define SCAN(name) int16_##name
#define SAMPLE int16_t
#define WHOLE_NUMBERS
#include "channel_scans.h"
#define SCAN(name) int32_##name
#define SAMPLE int32_t
#define WHOLE_NUMBERS
#include "channel_scans.h"
#define SCAN(name) float32_##name
#define SAMPLE float
#include "channel_scans.h"
#define SCAN(name) float64_##name
#define SAMPLE double
#include "channel_scans.h"

static const sample_scans *const SCANS[CS_SAMPLE_TYPES] = {
    [CS_INT16] = &int16_scans,
    [CS_INT32] = &int32_scans,
    [CS_FLOAT32] = &float32_scans,
    [CS_FLOAT64] = &float64_scans,
};

static bool is_flat(const channel_plan *channel, const epoch_view *view, cs_sample_type type)
{
    double range = view->range.high - view->range.low;
    if (range < LEAST_FLOAT_RANGE)
        return true;
    if (channel->signal.rate < LEAST_WAVEFORM_RATE)
        return false;
    if ((type == CS_INT16 || type == CS_INT32) && range <= FLICKER_COUNTS)
        return true;
    size_t still = 0;
    for (size_t part = 0; part < PARTS; part++)
        still += SCANS[type]->is_still(view, view->count * part / PARTS,
                                       view->count * (part + 1) / PARTS);
    return still >= PARTS / 2;
}

static void look_past_holes(epoch_view *view, cs_sample_type type)
{
    double sum, count = (double)SCANS[type]->find_known(view, &sum);
    view->whole = count / (double)view->count;
    /* Holes are loaded as the mean. It is made a float wherever that is near enough, as it always
     * is for int16, which then loads in float and still gives the bits of any other type. */
    double mean = count > 0 ? sum / count : 0, rounded = (float)mean;
    view->zero = fabs(rounded - mean) * 256 <= view->range.high - view->range.low ? rounded : mean;
}

static bool any_marked(const uint8_t *marks, size_t from, size_t to)
{
    for (size_t i = from; marks && i < to; i++) {
        if (!marks[i / 8])
            i |= 7;
        else if (marks[i / 8] >> i % 8 & 1)
            return true;
    }
    return false;
}

void load_known(const epoch_batch *batch, const epoch_view *view, size_t first, size_t count,
                float *out)
{
    const sample_loops *loops = &batch->lanes->types[batch->type];
    loops->normalise(view->samples + first * loops->size, count, view->zero, view->gain, out);
    if (view->whole < 1)
        SCANS[batch->type]->blank_unknown(view, first, count, out);
}

static bool lead_is_sound(const sample_loops *loops, const epoch_view *view, size_t count)
{
    sample_range lead = loops->range(view->samples - count * loops->size, count);
    double allowed = LEAD_OUT_OF_SCALE * view->unit;
    return lead.low < lead.high && is_number(lead.low) && is_number(lead.high)
           && lead.low > view->zero - allowed && lead.high < view->zero + allowed
           && !any_marked(view->marks, view->start - count, view->start);
}

static epoch_view inspect(const channel_plan *channel, const epoch_batch *batch,
                          const cs_input *input, size_t epoch)
{
    const sample_loops *loops = &batch->lanes->types[input->type];
    size_t start = (size_t)input->starts[epoch];
    epoch_view view = {
        .samples = (const unsigned char *)input->samples + start * loops->size,
        .count = (size_t)input->ends[epoch] - start,
        .marks = input->lost,
        .start = start,
        .whole = 1,
    };
    view.zero = SCANS[input->type]->first(&view);
    view.range = loops->range(view.samples, view.count);
    if (!is_number(view.range.low) || !is_number(view.range.high)
        || any_marked(view.marks, start, start + view.count))
        look_past_holes(&view, input->type);
    view.lost = view.whole < LEAST_WHOLE;
    view.flat = !view.lost && is_flat(channel, &view, input->type);
    view.teaches = !view.flat && view.whole == 1;

    /* Loading takes off a stored value, exactly, and scales by a power of two, exactly. Neither a
     * huge offset nor a tiny unit then costs any of a float's precision. */
    int exponent;
    frexp(GREATER(view.range.high - view.range.low, LEAST_FLOAT_RANGE), &exponent);
    view.unit = ldexp(1, exponent);
    view.gain = 1 / view.unit;

    size_t lead = channel->reach > view.count ? channel->reach - view.count : 0;
    view.lacks_lead = lead > 0 && (lead > start || !lead_is_sound(loops, &view, lead));
    return view;
}

void channel_inspect(const channel_plan *channel, const cs_input *input, size_t first,
                     epoch_batch *batch)
{
    batch->type = input->type;
    for (size_t lane = 0; lane < batch->count; lane++) {
        batch->views[lane] = inspect(channel, batch, input, first + lane);
        /* An EMG or EM with no number at all is a dead signal, and the EEG can do without it. */
        if (batch->views[lane].whole < 1 && batch->views[lane].whole > 0)
            batch->quality[lane] |= CS_GAP;
    }
    for (size_t lane = batch->count; lane < batch->lanes->width; lane++)
        batch->views[lane] = batch->views[batch->count - 1];
}

bool channel_is_clipped(const channel_plan *channel, const epoch_batch *batch,
                        const epoch_view *view)
{
    const cs_signal *signal = &channel->signal;
    const sample_range range = view->range;
    const double count = (double)view->count;
    size_t at_ends = batch->lanes->types[batch->type].count_at(view->samples, view->count, range);
    bool past_limits = range.low < signal->low || range.high > signal->high;
    if (view->lost || (!past_limits && (double)at_ends < SHARE_AT_LIMITS * count))
        return false;

    /* An amplifier may saturate short of the limits that its file states, or the file may state
     * none. Then a rail shows as runs of the epoch's most extreme value. */
    size_t stuck, at_limits =
        SCANS[batch->type]->count_railed(view, (sample_range){signal->low, signal->high}, &stuck);
    return (double)at_limits >= SHARE_AT_LIMITS * count
           || (!view->flat && (double)stuck >= SHARE_STUCK * count);
}
