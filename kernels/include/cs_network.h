/* MLS-Net in float32: a bi-LSTM over a window of rows, then an MLP and a softmax at each position.
 *
 * Every path and processor gives the same bits, and so do the whole-window and the live form.
 *
 * The weights are one little-endian block, written by cageside_kernels.network.pack_weights:
 *
 *   "CSNW", then uint16 version, inputs, units, hidden, stages, context, lag and 0, then the float
 *   at whose plus and minus an input saturates. Four layers follow: the forward and the backward
 *   LSTM, which read a row and then their own state; the hidden layer, which reads the forward and
 *   then the backward state; and the output layer.
 *
 *   A layer is float scale[width], float bias[width] and int8 weight[reads][width], and gives
 *   bias + scale * sum. Its width is its outputs rounded up to a multiple of CS_NETWORK_PADDING. An
 *   LSTM has four such widths side by side: the input, forget, candidate and output gates.
 */
#ifndef CS_NETWORK_H
#define CS_NETWORK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "cs_simd.h"

#define CS_NETWORK_VERSION 1
#define CS_NETWORK_PADDING 8
#define CS_NETWORK_LARGEST_SIZE 4096

typedef struct {
    size_t width;
    const float *scales, *biases;
    const int8_t *weights;
} cs_layer;

typedef struct {
    size_t inputs, units, hidden, stages;
    size_t context; /* rows in a window */
    size_t lag;     /* later rows that a final stage has seen */
    float input_limit;
    cs_layer forward, backward, hidden_layer, output_layer;
    cs_simd path;
} cs_network;

/* Points `network` into the weights, which the caller keeps, aligned to 4 bytes. False if they are
 * of another version, malformed or not `size` bytes long, or if the path is not available. */
bool cs_network_open(cs_network *network, const void *weights, size_t size, cs_simd path);

/* From windows[count][context][inputs] to probabilities[count][context][stages]. NaN reads as 0.
 * scratch holds cs_network_scratch_bytes, aligned to 8 bytes. */
size_t cs_network_scratch_bytes(const cs_network *network);
void cs_network_run(const cs_network *network, const float *windows, size_t count, void *scratch,
                    float *probabilities);

/* The live form keeps each row's products with the input weights, and answers only for the newest
 * lag + 1 rows, which takes under a quarter of the work. */
typedef struct cs_live_network cs_live_network;

size_t cs_live_network_bytes(const cs_network *network);

/* Builds an empty window inside memory, aligned to 8 bytes. The caller keeps both arguments. When
 * the rows' encoding changes, as after a refit, call this again and push the last `context`. */
cs_live_network *cs_live_network_init(const cs_network *network, void *memory);

/* Adds row[inputs]. The first row also stands for all those before it. */
void cs_live_network_push(cs_live_network *live, const float *row);

/* Writes probabilities[lag + 1][stages], oldest first: the first gives the final stage of the row
 * `lag` before the newest, and the last the newest row's live stage. False before any push. */
bool cs_live_network_answer(cs_live_network *live, float *probabilities);

/* The answer that would follow a push of `row`. Nothing is remembered. */
void cs_live_network_peek(cs_live_network *live, const float *row, float *probabilities);

#endif
