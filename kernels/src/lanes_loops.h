/* The loops that lanes.h describes, for whichever vector type has just been defined. */

/* For loops whose count is a constant once inlined, so that their arrays can live in registers. */
#ifdef __GNUC__
#define ALWAYS_INLINE inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")
#else
#define ALWAYS_INLINE inline
#define UNROLLED
#endif

#include "lanes_fft.h"
#include "lanes_network.h"
#include "lanes_scan.h"

#ifndef FLUSH_DENORMALS
#define FLUSH_DENORMALS
#define RESTORE_DENORMALS
#endif

#define AT(x, i) ((x) + (i) * WIDTH)

static void gather(const void *const *given, cs_sample_type type, size_t count, const float *zero,
                   const float *gain, float *out)
{
    const void *rows[WIDTH];
    memcpy(rows, given, sizeof rows);
    size_t i = 0;
#if WIDTH > 1
    const vec zeros = load(zero), gains = load(gain);
    vec words[4];
    for (; type == CS_INT16 && i + 8 <= count; i += 8) {
        transpose(rows, i * sizeof(int16_t), words);
        for (size_t w = 0; w < 4; w++) {
            store(AT(out, i + 2 * w), mul(sub(first_int16(words[w]), zeros), gains));
            store(AT(out, i + 2 * w + 1), mul(sub(second_int16(words[w]), zeros), gains));
        }
    }
    for (; type == CS_FLOAT32 && i + 4 <= count; i += 4) {
        transpose(rows, i * sizeof(float), words);
        for (size_t w = 0; w < 4; w++)
            store(AT(out, i + w), mul(sub(words[w], zeros), gains));
    }
#endif
    for (; i < count; i++)
        for (size_t lane = 0; lane < WIDTH; lane++) {
            float sample = type == CS_INT16 ? ((const int16_t *)rows[lane])[i]
                                            : ((const float *)rows[lane])[i];
            AT(out, i)[lane] = (sample - zero[lane]) * gain[lane];
        }
}

/* Several outputs at once, so that one's sum need not wait for its own last product. */
static ALWAYS_INLINE void decimate_some(const low_pass *d, size_t step, const float *centre,
                                        size_t count, float *out)
{
    vec sums[8];
    UNROLLED for (size_t i = 0; i < count; i++)
        sums[i] = mul(all(d->centre), load(AT(centre, i * step)));
    for (size_t p = 0; p < d->pair_count; p++) {
        size_t distance = (size_t)d->distances[p] * WIDTH;
        const float *before = centre - distance, *after = centre + distance;
        vec weight = all(d->weights[p]);
        UNROLLED for (size_t i = 0; i < count; i++, before += step * WIDTH, after += step * WIDTH)
            sums[i] = add_product(sums[i], weight, add(load(before), load(after)));
    }
    UNROLLED for (size_t i = 0; i < count; i++)
        store(AT(out, i), sums[i]);
}

static void decimate(const low_pass *given, const float *in, size_t count, float *out)
{
    const low_pass d = *given;
    size_t i = 0;
    /* The usual steps are spelt out, as their addresses then take no arithmetic. */
    for (; d.step == 2 && i + 8 <= count; i += 8)
        decimate_some(&d, 2, AT(in, d.half + i * 2), 8, AT(out, i));
    for (; d.step == 4 && i + 8 <= count; i += 8)
        decimate_some(&d, 4, AT(in, d.half + i * 4), 8, AT(out, i));
    for (; i + 4 <= count; i += 4)
        decimate_some(&d, d.step, AT(in, d.half + i * d.step), 4, AT(out, i));
    for (; i < count; i++)
        decimate_some(&d, d.step, AT(in, d.half + i * d.step), 1, AT(out, i));
}

/* One sample through the sections, in direct form I. Of each section's input and of the final
 * output, `last` is the latest value and `before` the one before, which this sample replaces. */
static ALWAYS_INLINE vec filter_one(section_shape shape, const lane_section *sections,
                                    size_t section_count, vec value, const vec *last, vec *before)
{
    UNROLLED for (size_t k = 0; k < section_count; k++) {
        const lane_section *s = sections + k;
        const vec a2 = load(s->a2), old = before[k], old_output = before[k + 1];
        before[k] = value;
        if (shape == BAND_PASS)
            value = sub_product(sub(value, old), a2, old_output);
        else
            value = add(add_product(sub_product(old, a2, old_output), load(s->b1), last[k]), value);
        value = sub_product(value, load(s->a1), last[k + 1]);
    }
    return before[section_count] = value;
}

/* Two samples a turn, with the two histories trading places, so that nothing is copied. */
static ALWAYS_INLINE void filter_some(section_shape shape, const lane_section *sections, size_t n,
                                      vec gain, float *x, size_t count)
{
    const vec first = load(x);
    vec odd[5], even[5];
    UNROLLED for (size_t k = 0; k <= n; k++)
        odd[k] = even[k] = all(0);
    for (; count >= 2; count -= 2, x = AT(x, 2)) {
        vec a = mul(sub(load(x), first), gain), b = mul(sub(load(AT(x, 1)), first), gain);
        store(x, filter_one(shape, sections, n, a, odd, even));
        store(AT(x, 1), filter_one(shape, sections, n, b, even, odd));
    }
    if (count)
        store(x, filter_one(shape, sections, n, mul(sub(load(x), first), gain), odd, even));
}

static void filter(section_shape shape, const lane_section *sections, size_t left, float *x,
                   size_t count)
{
    FLUSH_DENORMALS;
    vec gain = all(1);
    for (size_t k = 0; k < left; k++)
        gain = mul(gain, load(sections[k].gain));
    for (size_t taken; left; left -= taken, sections += taken, gain = all(1)) {
        if (shape == BAND_PASS && left >= 4)
            filter_some(BAND_PASS, sections, taken = 4, gain, x, count);
        else if (shape == BAND_PASS)
            filter_some(BAND_PASS, sections, taken = 1, gain, x, count);
        else if (left == 1)
            filter_some(NOTCH, sections, taken = 1, gain, x, count);
        else if (left == 2 || left == 4)
            filter_some(NOTCH, sections, taken = 2, gain, x, count);
        else
            filter_some(NOTCH, sections, taken = 3, gain, x, count);
    }
    RESTORE_DENORMALS;
}

static void moments(const float *x, size_t count, lane_moments *out)
{
    /* From both ends at once, which halves the wait on each sum and gives the slope cheaply. */
    const float n = (float)count;
    vec sum = count % 2 ? load(AT(x, count / 2)) : all(0), squares = mul(sum, sum);
    vec tilt = all(0), lever = all((n - 1) / 2);
    for (size_t i = 0; i < count / 2; i++) {
        vec early = load(AT(x, i)), late = load(AT(x, count - 1 - i));
        sum = add(sum, add(early, late));
        squares = add(squares, add_product(mul(early, early), late, late));
        tilt = add(tilt, mul(sub(late, early), lever));
        lever = sub(lever, all(1));
    }
    store(out->mean, mul(sum, all(1 / n)));
    store(out->mean_square, mul(squares, all(1 / n)));
    store(out->slope, mul(tilt, all(count > 1 ? 12 / (n * (n * n - 1)) : 0)));
}

static void detrend(float *x, size_t count, const lane_moments *of)
{
    const vec mean = load(of->mean), slope = load(of->slope);
    vec lever = all((float)(count - 1) / 2);
    for (size_t i = 0; i < (count + 1) / 2; i++) {
        float *early = AT(x, i), *late = AT(x, count - 1 - i);
        vec from_late = sub(load(late), mean);
        store(early, add_product(sub(load(early), mean), slope, lever));
        store(late, sub_product(from_late, slope, lever));
        lever = sub(lever, all(1));
    }
}

static void extremes(const float *x, size_t count, float *low, float *high)
{
    vec lowest = load(x), highest = lowest;
    for (size_t i = count % 2; i < count; i += 2) {
        vec a = load(AT(x, i)), b = load(AT(x, i + 1));
        lowest = lesser(lowest, lesser(a, b));
        highest = greater(highest, greater(a, b));
    }
    store(low, lowest);
    store(high, highest);
}

static inline vec clip_one(float *x, vec low, vec high)
{
    vec clipped = lesser(greater(load(x), low), high);
    store(x, clipped);
    return greater(clipped, sub(all(0), clipped));
}

static void clip(float *x, size_t count, const float *low, const float *high, float *magnitude)
{
    const vec lows = load(low), highs = load(high);
    vec sum = count % 2 ? clip_one(x, lows, highs) : all(0);
    for (size_t i = count % 2; i < count; i += 2)
        sum = add(sum, add(clip_one(AT(x, i), lows, highs), clip_one(AT(x, i + 1), lows, highs)));
    store(magnitude, mul(sum, all(1 / (float)count)));
}

static void movements(const float *x, size_t lead, size_t count, const movement_rule *rule,
                      float *begun)
{
    const vec lows = load(rule->low), highs = load(rule->high), none = all(0), one = all(1);
    const vec wait = all((float)rule->rest + 0.5f), share = all(rule->echo), fade = all(rule->fade);
    vec total = none, now = none, echo = none, rested_at = all(-1);
    for (size_t i = 0; i < lead + count; i++) {
        vec value = load(AT(x, i)), size = greater(value, sub(none, value));
        echo = greater(mul(echo, fade), mul(size, share));
        vec beyond = lesser(greater(sub(value, highs), sub(lows, value)), sub(size, echo));
        if (i >= lead)
            total = add(total, if_less(none, beyond, if_less(rested_at, now, one, none), none));
        rested_at = greater(rested_at, if_less(none, beyond, add(now, wait), all(-1)));
        now = add(now, one);
    }
    store(begun, total);
}

const lane_loops LANES = {
    .width = WIDTH,
    .types =
        {
            [CS_INT16] = SAMPLE_LOOPS(int16, int16_t),
            [CS_INT32] = SAMPLE_LOOPS(int32, int32_t),
            [CS_FLOAT32] = SAMPLE_LOOPS(float32, float),
            [CS_FLOAT64] = SAMPLE_LOOPS(float64, double),
        },
    .gather = gather,
    .decimate = decimate,
    .filter = filter,
    .moments = moments,
    .detrend = detrend,
    .extremes = extremes,
    .clip = clip,
    .movements = movements,
    .transform = transform,
    .bin = bin,
    .power = power,
    .accumulate = accumulate,
    .activate = activate,
    .lstm_step = lstm_step,
};
