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

static bool part_is_still(const epoch_view *view, cs_sample_type type, size_t part)
{
    ptrdiff_t from = (ptrdiff_t)(view->count * part / PARTS);
    ptrdiff_t to = (ptrdiff_t)(view->count * (part + 1) / PARTS);
    double first = stored_sample(view, type, from);
    for (ptrdiff_t i = from + 1; i < to; i++)
        if (stored_sample(view, type, i) != first)
            return false;
    return true;
}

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
        still += part_is_still(view, type, part);
    return still >= PARTS / 2;
}

static void look_past_holes(epoch_view *view, cs_sample_type type)
{
    double sum = 0, count = 0;
    view->range = (sample_range){0, 0};
    for (size_t i = 0; i < view->count; i++) {
        double sample = stored_sample(view, type, (ptrdiff_t)i);
        if (!is_number(sample))
            continue;
        if (count == 0)
            view->range = (sample_range){sample, sample};
        view->range.low = LESSER(view->range.low, sample);
        view->range.high = GREATER(view->range.high, sample);
        sum += sample;
        count++;
    }
    view->whole = count / (double)view->count;
    view->zero = count > 0 ? sum / count : 0; /* holes are loaded as this */
}

static bool lead_is_sound(const sample_loops *loops, const epoch_view *view, size_t count)
{
    sample_range lead = loops->range(view->samples - count * loops->size, count);
    double allowed = LEAD_OUT_OF_SCALE * view->unit;
    return lead.low < lead.high && is_number(lead.low) && is_number(lead.high)
           && lead.low > view->zero - allowed && lead.high < view->zero + allowed;
}

static epoch_view inspect(const channel_plan *channel, const epoch_batch *batch,
                          const cs_input *input, size_t epoch)
{
    const sample_loops *loops = &batch->lanes->types[input->type];
    size_t start = (size_t)input->starts[epoch];
    epoch_view view = {
        .samples = (const unsigned char *)input->samples + start * loops->size,
        .count = (size_t)input->ends[epoch] - start,
        .whole = 1,
    };
    view.zero = stored_sample(&view, input->type, 0);
    view.range = loops->range(view.samples, view.count);
    if (!is_number(view.range.low) || !is_number(view.range.high))
        look_past_holes(&view, input->type);
    view.lost = view.whole < LEAST_WHOLE;
    view.flat = !view.lost && is_flat(channel, &view, input->type);
    view.teaches = !view.flat && view.whole == 1;

    /* Loading takes off a stored value, exactly, and scales by a power of two, exactly. Neither a
     * huge offset nor a tiny unit then costs any of a float's precision. */
    int exponent;
    frexp(GREATER(view.range.high - view.range.low, LEAST_FLOAT_RANGE), &exponent);
    view.unit = ldexp(1, exponent);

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
    size_t at_limits = 0, stuck = 0, run = 0;
    double previous = NAN;
    for (size_t i = 0; i < view->count; i++) {
        double sample = stored_sample(view, batch->type, (ptrdiff_t)i);
        at_limits += is_number(sample) && (sample <= signal->low || sample >= signal->high);
        run = sample == previous ? run + 1 : 1;
        if (run >= STUCK_RUN && (sample == range.low || sample == range.high))
            stuck += run == STUCK_RUN ? run : 1;
        previous = sample;
    }
    return (double)at_limits >= SHARE_AT_LIMITS * count
           || (!view->flat && (double)stuck >= SHARE_STUCK * count);
}
