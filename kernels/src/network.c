#include "cs_network.h"

#include <float.h>
#include <string.h>

#include "arena.h"
#include "cs_math.h"
#include "lanes.h"
#include "numbers.h"

typedef struct {
    char magic[4];
    uint16_t version, inputs, units, hidden, stages, context, lag, zero;
    float input_limit;
} weights_header;

/* The products of the newest rows with one direction's input weights. */
typedef struct {
    float *products;
    size_t length, newest; /* there is one place to spare, for a row that is only tried */
} product_ring;

/* A whole window is the live form, asked to answer for every row. */
struct cs_live_network {
    const cs_network *network;
    const lane_loops *loops;
    bool empty;
    size_t answered; /* the newest rows, which alone need the backward LSTM and the MLP */
    product_ring forward, backward;
    float *forward_states; /* of the rows answered for */
    float *row, *sums, *cell, *state, *hidden, *logits;
};

static size_t padded(size_t count)
{
    return (count + CS_NETWORK_PADDING - 1) / CS_NETWORK_PADDING * CS_NETWORK_PADDING;
}

static bool is_moderate(float value)
{
    return value > -1e9f && value < 1e9f;
}

/* Takes a layer from the `left` bytes at `next`. */
static bool open_layer(cs_layer *layer, size_t reads, size_t width, const int8_t **next,
                       size_t *left)
{
    size_t size = width * (2 * sizeof(float) + reads);
    if (size > *left)
        return false;
    const float *scales = (const void *)*next;
    *layer = (cs_layer){width, scales, scales + width, *next + 2 * width * sizeof(float)};
    *next += size;
    *left -= size;
    for (size_t k = 0; k < 2 * width; k++)
        if (!is_moderate(scales[k]))
            return false;
    return true;
}

bool cs_network_open(cs_network *network, const void *weights, size_t size, cs_simd path)
{
    weights_header h;
    if (size < sizeof h || (uintptr_t)weights % sizeof(float) || !lanes_for(path))
        return false;
    memcpy(&h, weights, sizeof h);
    const uint16_t sizes[] = {h.inputs, h.units, h.hidden, h.stages, h.context};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++)
        if (sizes[i] < 1 || sizes[i] > CS_NETWORK_LARGEST_SIZE)
            return false;
    if (memcmp(h.magic, "CSNW", sizeof h.magic) || h.version != CS_NETWORK_VERSION
        || h.lag >= h.context || !(h.input_limit > 0 && is_moderate(h.input_limit)))
        return false;

    cs_network n = {.inputs = h.inputs, .units = h.units, .hidden = h.hidden, .stages = h.stages,
                    .context = h.context, .lag = h.lag, .input_limit = h.input_limit, .path = path};
    const int8_t *next = (const int8_t *)weights + sizeof h;
    size_t left = size - sizeof h, gates = 4 * padded(n.units);
    if (!open_layer(&n.forward, n.inputs + n.units, gates, &next, &left)
        || !open_layer(&n.backward, n.inputs + n.units, gates, &next, &left)
        || !open_layer(&n.hidden_layer, 2 * n.units, padded(n.hidden), &next, &left)
        || !open_layer(&n.output_layer, n.hidden, padded(n.stages), &next, &left) || left)
        return false;
    *network = n;
    return true;
}

static cs_live_network *lay_out(const cs_network *n, size_t answered, memory_arena *arena)
{
    cs_live_network *placed = arena_take(arena, 1, sizeof *placed);
    cs_live_network live = {.network = n, .loops = lanes_for(n->path), .empty = true};
    const size_t gates = n->forward.width, units = gates / 4;
    live.answered = answered;
    live.forward.length = n->context + 1;
    live.backward.length = answered + 1;
    live.forward.products = arena_take(arena, live.forward.length * gates, sizeof(float));
    live.backward.products = arena_take(arena, live.backward.length * gates, sizeof(float));
    live.forward_states = arena_take(arena, answered * units, sizeof(float));
    live.row = arena_take(arena, n->inputs, sizeof(float));
    live.sums = arena_take(arena, gates, sizeof(float));
    live.cell = arena_take(arena, units, sizeof(float));
    live.state = arena_take(arena, units, sizeof(float));
    live.hidden = arena_take(arena, n->hidden_layer.width, sizeof(float));
    live.logits = arena_take(arena, n->output_layer.width, sizeof(float));
    if (placed)
        *placed = live;
    return placed;
}

static size_t bytes_for(const cs_network *network, size_t answered)
{
    memory_arena arena = {NULL, 0};
    lay_out(network, answered, &arena);
    return arena.used;
}

size_t cs_live_network_bytes(const cs_network *network)
{
    return bytes_for(network, network->lag + 1);
}

cs_live_network *cs_live_network_init(const cs_network *network, void *memory)
{
    return lay_out(network, network->lag + 1, &(memory_arena){memory, 0});
}

static void add_to_ring(cs_live_network *live, const cs_layer *layer, product_ring *ring)
{
    ring->newest = (ring->newest + 1) % ring->length;
    float *products = ring->products + ring->newest * layer->width;
    live->loops->accumulate(layer, 0, live->row, live->network->inputs, NULL, products);
    for (size_t i = 0; live->empty && i < ring->length; i++)
        if (i != ring->newest)
            memcpy(ring->products + i * layer->width, products, layer->width * sizeof *products);
}

void cs_live_network_push(cs_live_network *live, const float *row)
{
    const cs_network *n = live->network;
    for (size_t i = 0; i < n->inputs; i++)
        live->row[i] = row[i] == row[i] ? WITHIN(row[i], -n->input_limit, n->input_limit) : 0;
    add_to_ring(live, &n->forward, &live->forward);
    add_to_ring(live, &n->backward, &live->backward);
    live->empty = false;
}

static void come_to_rest(cs_live_network *live)
{
    const size_t size = live->network->forward.width / 4 * sizeof(float);
    memset(live->cell, 0, size);
    memset(live->state, 0, size);
}

/* Moves the LSTM on by the row that is `age` before the newest. */
static void step(cs_live_network *live, const cs_layer *layer, const product_ring *ring, size_t age)
{
    const cs_network *n = live->network;
    size_t place = (ring->newest + ring->length - age) % ring->length;
    live->loops->accumulate(layer, n->inputs, live->state, n->units,
                            ring->products + place * layer->width, live->sums);
    live->loops->lstm_step(layer, live->sums, live->cell, live->state);
}

static void classify(cs_live_network *live, const float *forward_state, float *probabilities)
{
    const cs_network *n = live->network;
    const lane_loops *loops = live->loops;
    float *hidden = live->hidden, *logits = live->logits;
    loops->accumulate(&n->hidden_layer, 0, forward_state, n->units, NULL, hidden);
    loops->accumulate(&n->hidden_layer, n->units, live->state, n->units, hidden, hidden);
    loops->activate(&n->hidden_layer, 0, hidden);
    loops->accumulate(&n->output_layer, 0, hidden, n->hidden, NULL, logits);
    loops->activate(&n->output_layer, -FLT_MAX, logits);

    float largest = logits[0], total = 0;
    for (size_t k = 1; k < n->stages; k++)
        largest = GREATER(logits[k], largest);
    /* The floor keeps a probability clear of the denormals, which some processors flush. */
    for (size_t k = 0; k < n->stages; k++)
        total += logits[k] = cs_expf(GREATER(logits[k] - largest, -60.0f));
    for (size_t k = 0; k < n->stages; k++)
        probabilities[k] = logits[k] / total;
}

bool cs_live_network_answer(cs_live_network *live, float *probabilities)
{
    if (live->empty)
        return false;
    const cs_network *n = live->network;
    const size_t answered = live->answered, units = n->forward.width / 4;
    come_to_rest(live);
    for (size_t age = n->context; age--;) {
        step(live, &n->forward, &live->forward, age);
        if (age < answered)
            memcpy(live->forward_states + age * units, live->state, units * sizeof(float));
    }
    come_to_rest(live);
    for (size_t age = 0; age < answered; age++) {
        step(live, &n->backward, &live->backward, age);
        classify(live, live->forward_states + age * units,
                 probabilities + (answered - 1 - age) * n->stages);
    }
    return true;
}

void cs_live_network_peek(cs_live_network *live, const float *row, float *probabilities)
{
    const cs_live_network before = *live;
    cs_live_network_push(live, row);
    cs_live_network_answer(live, probabilities);
    *live = before;
}

size_t cs_network_scratch_bytes(const cs_network *network)
{
    return bytes_for(network, network->context);
}

void cs_network_run(const cs_network *network, const float *windows, size_t count, void *scratch,
                    float *probabilities)
{
    const size_t context = network->context;
    cs_live_network *live = lay_out(network, context, &(memory_arena){scratch, 0});
    live->empty = false; /* each window replaces every row */
    for (size_t w = 0; w < count; w++) {
        for (size_t i = 0; i < context; i++)
            cs_live_network_push(live, windows + (w * context + i) * network->inputs);
        cs_live_network_answer(live, probabilities + w * context * network->stages);
    }
}
