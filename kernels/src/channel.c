#include "channel.h"

#include <math.h>
#include <string.h>

#include "numbers.h"
#include "trigonometry.h"

#define CLIP_BLOCK 32
#define MOST_SECTIONS 4

static double bessel_i0(double x)
{
    double sum = 1, term = 1;
    for (int k = 1; k < 30; k++)
        sum += term *= squared(x / (2 * k));
    return sum;
}

/* A windowed sinc, with Kaiser's formulas for its length and shape. */
static void plan_decimator(low_pass *d, double rate, channel_design design, memory_arena *arena)
{
    *d = (low_pass){.step = design.step, .centre = 1};
    if (design.stop_hz == 0)
        return;
    double slope = 2 * PI * (design.stop_hz - design.pass_hz) / rate;
    d->half = (size_t)ceil((design.stop_db - 7.95) / (2.285 * slope) / 2);
    d->weights = arena_take(arena, d->half, sizeof *d->weights);
    d->distances = arena_take(arena, d->half, sizeof *d->distances);
    if (!arena->memory)
        return;

    double beta = 0.1102 * (design.stop_db - 8.7), total = 1;
    for (size_t k = 1; k <= d->half; k++) {
        double phase = (design.pass_hz + design.stop_hz) / rate * (double)k, sine = sin_pi(phase);
        if (fabs(sine) < 1e-9)
            continue;
        double window = bessel_i0(beta * sqrt(1 - squared((double)k / (double)d->half)));
        d->weights[d->pair_count] = (float)(sine / (PI * phase) * window / bessel_i0(beta));
        total += 2 * d->weights[d->pair_count];
        d->distances[d->pair_count++] = (uint32_t)k;
    }
    d->centre = (float)(1 / total);
    for (size_t p = 0; p < d->pair_count; p++)
        d->weights[p] *= d->centre;
}

/* The count of samples, under a second, that comes nearest to a whole number of tenths of one. */
static size_t hum_period(double rate)
{
    double best = 1, least_error = 1;
    for (int tenths = 9; tenths > 0; tenths--) {
        double exact = rate * tenths / 10, error = fabs(exact - round(exact));
        if (exact >= 1 && exact + 2 < rate && error < least_error - 1e-6) {
            best = round(exact);
            least_error = error;
        }
    }
    return (size_t)best;
}

static size_t stored_behind(const low_pass *d, size_t count)
{
    return (count - 1) * d->step + 2 * d->half + 1;
}

void channel_plan_init(channel_plan *channel, const cs_signal *signal, channel_design design,
                       memory_arena *arena)
{
    channel->signal = *signal;
    channel->rate = signal->rate / (double)design.step;
    channel->stop_hz = design.stop_hz ? design.stop_hz : INFINITY;
    channel->lead = (size_t)ceil(design.lead_seconds * channel->rate);
    channel->length = (size_t)(design.seconds * channel->rate + 1e-6);
    channel->period = hum_period(signal->rate);
    channel->strip = GREATER(256 / design.step / 8 * 8, 32);
    plan_decimator(&channel->decimator, signal->rate, design, arena);
    channel->reach = stored_behind(&channel->decimator, channel->lead + channel->length);
}

size_t channel_work(const channel_plan *channel)
{
    return 2 * stored_behind(&channel->decimator, channel->strip);
}

/* A missing lead is made by repeating the epoch's start, shifted so that the joins are smooth. Hum
 * and drift then run on unbroken, and the filters meet the epoch as settled as they do any other.
 */
static void make_up_lead(const channel_plan *channel, const epoch_batch *batch,
                         const epoch_view *view, size_t before, size_t count, float *out)
{
    const size_t period = channel->period;
    if (period >= view->count) {
        memset(out, 0, count * sizeof *out);
        return;
    }
    float first, again;
    load_known(batch, view, 0, 1, &first);
    load_known(batch, view, period, 1, &again);
    for (size_t run; count; count -= run, before -= run, out += run) {
        size_t repeats = (before + period - 1) / period, from = repeats * period - before;
        run = LESSER(count, period - from);
        load_known(batch, view, from, run, out);
        for (size_t i = 0; i < run; i++)
            out[i] -= (float)repeats * (again - first);
    }
}

/* Loads samples of one epoch from `from` on, which is negative within its lead. */
static void load_mended(const channel_plan *channel, const epoch_batch *batch,
                        const epoch_view *view, ptrdiff_t from, size_t count, float *out)
{
    const sample_loops *loops = &batch->lanes->types[batch->type];
    const size_t before = from < 0 ? (size_t)-from : 0, lead = LESSER(before, count);
    if (lead && view->lacks_lead)
        make_up_lead(channel, batch, view, before, lead, out);
    else if (lead)
        loops->normalise(view->samples - before * loops->size, lead, view->zero, view->gain, out);
    load_known(batch, view, (size_t)GREATER(from, 0), count - lead, out + lead);
}

static bool needs_mending(const epoch_view *view)
{
    return view->whole < 1 || view->lacks_lead;
}

/* Loads `count` stored samples of every lane, from `skip` samples into the reach. */
static void load_strip(const channel_plan *channel, const epoch_batch *batch, size_t skip,
                       size_t count, float *out)
{
    const lane_loops *lanes = batch->lanes;
    const sample_loops *loops = &lanes->types[batch->type];
    bool direct = batch->type == CS_INT16 || batch->type == CS_FLOAT32;
    for (size_t lane = 0; lane < batch->count; lane++)
        direct &= !needs_mending(&batch->views[lane]);

    const void *rows[MOST_LANES];
    per_lane zero, gain;
    for (size_t lane = 0; lane < lanes->width; lane++) {
        const epoch_view *view = &batch->views[lane];
        ptrdiff_t from = (ptrdiff_t)(view->count + skip) - (ptrdiff_t)channel->reach;
        float *staged = batch->work + (channel_work(channel) / 2 * lanes->width + lane * count);
        zero[lane] = direct ? (float)view->zero : 0;
        gain[lane] = direct ? (float)view->gain : 1;
        rows[lane] = staged;
        if (lane >= batch->count)
            rows[lane] = rows[lane - 1];
        else if (direct)
            rows[lane] = view->samples + from * (ptrdiff_t)loops->size;
        else
            load_mended(channel, batch, view, from, count, staged);
    }
    lanes->gather(rows, direct ? batch->type : CS_FLOAT32, count, zero, gain, out);
}

void channel_load(const channel_plan *channel, epoch_batch *batch)
{
    const low_pass *d = &channel->decimator;
    size_t total = channel->lead + channel->length;
    for (size_t done = 0; done < total; done += channel->strip) {
        size_t count = LESSER(channel->strip, total - done);
        float *out = batch->signal + done * batch->lanes->width;
        load_strip(channel, batch, done * d->step, stored_behind(d, count),
                   d->half ? batch->work : out);
        if (d->half)
            batch->lanes->decimate(d, batch->work, count, out);
    }
}

float_section rounded_section(cs_section s)
{
    return (float_section){(float)s.b0, (float)(s.b1 / s.b0), (float)s.a1, (float)s.a2};
}

void set_lane_section(lane_section *lanes, size_t lane, const float_section *section)
{
    lanes->gain[lane] = section->gain;
    lanes->b1[lane] = section->b1;
    lanes->a1[lane] = section->a1;
    lanes->a2[lane] = section->a2;
}

void channel_filter(const channel_plan *channel, section_shape shape, const float_section *sections,
                    size_t count, epoch_batch *batch)
{
    lane_section spread[MOST_SECTIONS];
    for (size_t k = 0; k < count; k++)
        for (size_t lane = 0; lane < MOST_LANES; lane++)
            set_lane_section(spread + k, lane, sections + k);
    batch->lanes->filter(shape, spread, count, batch->signal, channel->lead + channel->length);
}

void channel_clip(const channel_plan *channel, cs_percentiles *percentiles, epoch_batch *batch,
                  float *magnitude)
{
    /* Few samples are extreme enough to matter, so only blocks that hold one are looked through. */
    const size_t width = batch->lanes->width, length = channel->length;
    const size_t blocks = (length + CLIP_BLOCK - 1) / CLIP_BLOCK;
    float *x = channel_epochs(channel, batch), *lows = batch->work, *highs = lows + blocks * width;
    for (size_t b = 0; b < blocks; b++)
        batch->lanes->extremes(x + b * CLIP_BLOCK * width,
                               LESSER(CLIP_BLOCK, length - b * CLIP_BLOCK), lows + b * width,
                               highs + b * width);

    per_lane low, high;
    for (size_t lane = 0; lane < width; lane++) {
        const float unit = (float)batch->views[lane].unit;
        low[lane] = -INFINITY;
        high[lane] = INFINITY;
        if (lane >= batch->count || !batch->views[lane].teaches)
            continue;
        float bottom, top;
        cs_percentiles_ordinary(percentiles, &bottom, &top);
        bottom /= unit;
        top /= unit;
        for (size_t b = 0; b < blocks; b++) {
            if (lows[b * width + lane] >= bottom && highs[b * width + lane] <= top)
                continue;
            for (size_t i = b * CLIP_BLOCK; i < LESSER((b + 1) * CLIP_BLOCK, length); i++)
                if (x[i * width + lane] < bottom || x[i * width + lane] > top)
                    cs_percentiles_offer(percentiles, x[i * width + lane] * unit);
        }
        cs_percentiles_advance(percentiles, length, low + lane, high + lane);
        low[lane] /= unit;
        high[lane] /= unit;
    }
    batch->lanes->clip(x, length, low, high, magnitude);
}
