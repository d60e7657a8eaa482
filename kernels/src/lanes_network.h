/* The network's loops, with one output in each lane. See lanes.h.
 *
 * Each sum is taken in the same order at any width, and no multiply is fused with an add, so all
 * paths give the same bits.
 */

static ALWAYS_INLINE void accumulate_some(const int8_t *weights, size_t width, const float *x,
                                          size_t count, const float *from, float *sums,
                                          size_t vectors)
{
    vec totals[8];
    UNROLLED for (size_t v = 0; v < vectors; v++)
        totals[v] = from ? load(from + v * WIDTH) : all(0);
    for (size_t i = 0; i < count; i++, weights += width) {
        const vec value = all(x[i]);
        UNROLLED for (size_t v = 0; v < vectors; v++)
            totals[v] = add(totals[v], mul(value, load_int8(weights + v * WIDTH)));
    }
    UNROLLED for (size_t v = 0; v < vectors; v++)
        store(sums + v * WIDTH, totals[v]);
}

static void accumulate(const cs_layer *layer, size_t first, const float *x, size_t count,
                       const float *from, float *sums)
{
    const size_t width = layer->width;
    const int8_t *weights = layer->weights + first * width;
    size_t k = 0;
    for (; k + 8 * WIDTH <= width; k += 8 * WIDTH)
        accumulate_some(weights + k, width, x, count, from ? from + k : NULL, sums + k, 8);
    for (; k + 3 * WIDTH <= width; k += 3 * WIDTH)
        accumulate_some(weights + k, width, x, count, from ? from + k : NULL, sums + k, 3);
    for (; k < width; k += WIDTH)
        accumulate_some(weights + k, width, x, count, from ? from + k : NULL, sums + k, 1);
}

static inline vec layer_output(const cs_layer *layer, const float *sums, size_t k)
{
    return add(load(layer->biases + k), mul(load(layer->scales + k), load(sums + k)));
}

static void activate(const cs_layer *layer, float least, float *sums)
{
    for (size_t k = 0; k < layer->width; k += WIDTH)
        store(sums + k, greater(layer_output(layer, sums, k), all(least)));
}

/* Lambert's continued fraction to nine terms. It is within 1e-5 of tanh until it reaches 1 at 6.3,
 * and takes fewer operations than cs_tanhf. */
static inline vec tanh_within(vec x, float limit)
{
    x = lesser(greater(x, all(-limit)), all(limit));
    const vec square = mul(x, x);
    vec above = add(square, all(990)), below = add(mul(square, all(45)), all(13860));
    above = add(mul(above, square), all(135135));
    below = add(mul(below, square), all(945945));
    above = add(mul(above, square), all(4729725));
    below = add(mul(below, square), all(16216200));
    above = add(mul(above, square), all(34459425.0f));
    below = add(mul(below, square), all(34459425.0f));
    return divide(mul(x, above), below);
}

static inline vec squash(vec x)
{
    return tanh_within(x, 6.29f);
}

/* Flat beyond 8, as the quantized graph's is. */
static inline vec gate(vec x)
{
    const vec half = all(0.5f);
    return add(half, mul(half, tanh_within(mul(half, x), 4)));
}

static void lstm_step(const cs_layer *layer, const float *sums, float *cell, float *state)
{
    const size_t units = layer->width / 4;
    for (size_t k = 0; k < units; k += WIDTH) {
        vec admit = gate(layer_output(layer, sums, k));
        vec keep = gate(layer_output(layer, sums, units + k));
        vec candidate = squash(layer_output(layer, sums, 2 * units + k));
        vec show = gate(layer_output(layer, sums, 3 * units + k));
        vec kept = add(mul(admit, candidate), mul(keep, load(cell + k)));
        store(cell + k, kept);
        store(state + k, mul(show, squash(kept)));
    }
}
