/* The real FFT of every lane at once. See lanes.h.
 *
 * Even and odd samples are taken as the two parts of a complex signal of half the size, which is
 * transformed in place, two radix-2 stages a pass. The bins are left in bit-reversed order, and
 * only those that are asked for are put together into bins of the real signal.
 */
#include <string.h>

typedef struct {
    vec re, im;
} pair;

static inline pair load_pair(const float *z, size_t k)
{
    return (pair){load(z + 2 * k * WIDTH), load(z + (2 * k + 1) * WIDTH)};
}

static inline void store_pair(float *z, size_t k, pair a)
{
    store(z + 2 * k * WIDTH, a.re);
    store(z + (2 * k + 1) * WIDTH, a.im);
}

static inline pair add_pairs(pair a, pair b)
{
    return (pair){add(a.re, b.re), add(a.im, b.im)};
}

static inline pair sub_pairs(pair a, pair b)
{
    return (pair){sub(a.re, b.re), sub(a.im, b.im)};
}

static inline pair turn(pair a, const float *twiddles, size_t k)
{
    vec re = all(twiddles[2 * k]), im = all(twiddles[2 * k + 1]);
    return (pair){sub_product(mul(a.re, re), a.im, im), add_product(mul(a.im, re), a.re, im)};
}

static ALWAYS_INLINE void butterfly(pair a, pair b, pair c, pair d, float *z, size_t quarter,
                                    const float *twiddles, size_t k, bool turns)
{
    pair ac = add_pairs(a, c), bd = add_pairs(b, d), a_c = sub_pairs(a, c), b_d = sub_pairs(b, d);
    pair second = sub_pairs(ac, bd);
    pair first = {add(a_c.re, b_d.im), sub(a_c.im, b_d.re)};
    pair third = {sub(a_c.re, b_d.im), add(a_c.im, b_d.re)};
    store_pair(z, 0, add_pairs(ac, bd));
    store_pair(z, quarter, turns ? turn(second, twiddles, 2 * k) : second);
    store_pair(z, 2 * quarter, turns ? turn(first, twiddles, k) : first);
    store_pair(z, 3 * quarter, turns ? turn(third, twiddles, 3 * k) : third);
}

static ALWAYS_INLINE void butterfly_in_place(float *z, size_t quarter, const float *twiddles,
                                             size_t k, bool turns)
{
    butterfly(load_pair(z, 0), load_pair(z, quarter), load_pair(z, 2 * quarter),
              load_pair(z, 3 * quarter), z, quarter, twiddles, k, turns);
}

/* Samples 2k and 2k + 1 under the window, and zeros from `count` on. */
static ALWAYS_INLINE pair windowed_pair(const float *x, const float *window, size_t count, size_t k)
{
    pair a = {all(0), all(0)};
    if (2 * k + 1 < count)
        a = (pair){mul(load(x + 2 * k * WIDTH), all(window[2 * k])),
                   mul(load(x + (2 * k + 1) * WIDTH), all(window[2 * k + 1]))};
    else if (2 * k < count)
        a.re = mul(load(x + 2 * k * WIDTH), all(window[2 * k]));
    return a;
}

/* For an odd number of stages. The eight points pass through an array that lives in registers. */
static ALWAYS_INLINE void last_three_stages(float *z, const float *twiddles, size_t stride)
{
    float between[16 * WIDTH];
    UNROLLED for (size_t j = 0; j < 2; j++)
        butterfly(load_pair(z, j), load_pair(z, j + 2), load_pair(z, j + 4), load_pair(z, j + 6),
                  between + 2 * j * WIDTH, 2, twiddles, j * stride, j > 0);
    UNROLLED for (size_t k = 0; k < 8; k += 2) {
        pair a = load_pair(between, k), b = load_pair(between, k + 1);
        store_pair(z, k, add_pairs(a, b));
        store_pair(z, k + 1, sub_pairs(a, b));
    }
}

static void transform(const cs_fft *fft, const float *x, const float *window, size_t count,
                      float *work)
{
    const float *twiddles = fft->twiddles;
    const size_t size = fft->size, points = size / 2;
    size_t span = points;
    if (window && points > 8) {
        span /= 4;
        for (size_t j = 0; j < span; j++)
            butterfly(windowed_pair(x, window, count, j), windowed_pair(x, window, count, j + span),
                      windowed_pair(x, window, count, j + 2 * span),
                      windowed_pair(x, window, count, j + 3 * span), work + 2 * j * WIDTH, span,
                      twiddles, 2 * j, true);
    } else {
        for (size_t i = 0; i < count; i++)
            store(work + i * WIDTH, mul(load(x + i * WIDTH), all(window ? window[i] : 1)));
        memset(work + count * WIDTH, 0, (size - count) * WIDTH * sizeof *work);
    }
    for (; span >= 4 && span != 8; span /= 4) {
        size_t quarter = span / 4, stride = size / span;
        for (size_t start = 0; start < points; start += span) {
            float *z = work + 2 * start * WIDTH;
            butterfly_in_place(z, quarter, twiddles, 0, false);
            for (size_t j = 1; j < quarter; j++)
                butterfly_in_place(z + 2 * j * WIDTH, quarter, twiddles, j * stride, true);
        }
    }
    for (size_t start = 0; span == 8 && start < points; start += 8)
        last_three_stages(work + 2 * start * WIDTH, twiddles, size / 8);
}

static inline pair doubled_bin(const cs_fft *fft, const float *work, size_t k)
{
    size_t wrap = fft->size / 2 - 1;
    pair a = load_pair(work, fft->order[k & wrap]);
    pair b = load_pair(work, fft->order[(wrap + 1 - k) & wrap]);
    pair even = {add(a.re, b.re), sub(a.im, b.im)}, odd = {add(a.im, b.im), sub(b.re, a.re)};
    return add_pairs(even, turn(odd, fft->twiddles, k));
}

static void bin(const cs_fft *fft, const float *work, size_t k, float *re, float *im)
{
    pair doubled = doubled_bin(fft, work, k);
    store(re, mul(doubled.re, all(0.5f)));
    store(im, mul(doubled.im, all(0.5f)));
}

static void power(const cs_fft *fft, const float *work, size_t first, size_t count, float *sum)
{
    vec total = all(0);
    for (size_t k = first; k < first + count; k++) {
        pair doubled = doubled_bin(fft, work, k);
        total = add(total, add_product(mul(doubled.re, doubled.re), doubled.im, doubled.im));
    }
    store(sum, mul(total, all(0.25f)));
}
