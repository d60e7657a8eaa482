#include "cs_rice.h"

enum {
    WEIGHT_ONE = 16, /* a weight is six bits: -2 to 2 in sixteenths */
    WEIGHT_ZERO = 32,
    MEAN_SPAN = 16, /* errors that the running mean remembers */
    MOST_SHIFT = 15,
    ESCAPE = 16, /* a quotient this large is followed by the whole error instead */
    LONGEST_CODE = ESCAPE + 16,
    CORRELATED_EVERY = 7, /* frames, which is out of step with mains hum */
};

static uint32_t predicted(const cs_rice_channel *channel)
{
    const int32_t *weights = channel->weights, *steps = channel->steps;
    int32_t step = weights[0] * steps[0] + weights[1] * steps[1];
    return (uint32_t)(channel->last + step / WEIGHT_ONE);
}

static int32_t to_signed(uint32_t word)
{
    return (int32_t)((word & 0xFFFF) ^ 0x8000) - 0x8000;
}

/* Errors 0, -1, 1, -2... are numbered 0, 1, 2, 3... */
static uint32_t folded(uint32_t error)
{
    return (error << 1 ^ (0 - (error >> 15 & 1))) & 0xFFFF;
}

static uint32_t unfolded(uint32_t number)
{
    return number >> 1 ^ (number & 1 ? 0xFFFF : 0);
}

static inline void advance(cs_rice_channel *channel, int32_t sample, uint32_t number)
{
    channel->steps[1] = channel->steps[0];
    channel->steps[0] = sample - channel->last;
    channel->last = sample;
    uint32_t mean = channel->mean += number - channel->mean / MEAN_SPAN, shift = channel->shift;
    if ((mean >> shift) / MEAN_SPAN == 1)
        return;
    while (shift < MOST_SHIFT && mean >> shift >= 2 * MEAN_SPAN)
        shift++;
    while (shift > 0 && mean >> shift < MEAN_SPAN)
        shift--;
    channel->shift = shift;
}

static void read_header(cs_rice_channel *channel, const uint8_t *header)
{
    uint32_t code = header[2] | (uint32_t)header[3] << 8;
    channel->last = to_signed(header[0] | (uint32_t)header[1] << 8);
    channel->steps[0] = channel->steps[1] = 0;
    channel->weights[0] = (int32_t)(code & 63) - WEIGHT_ZERO;
    channel->weights[1] = (int32_t)(code >> 6 & 63) - WEIGHT_ZERO;
    channel->shift = code >> 12;
    channel->mean = 3u * MEAN_SPAN / 2 << channel->shift;
}

static uint32_t weight_code(float weight)
{
    float code = weight * WEIGHT_ONE + WEIGHT_ZERO + 0.5f;
    return code >= 63 ? 63 : code > 0 ? (uint32_t)code : 0;
}

/* Solves the Yule-Walker equations for the recent blocks, then lessens their say. */
static uint32_t fit_weights(int64_t *products)
{
    float power = (float)products[0] + 1;
    float near = (float)products[1] / power, far = (float)products[2] / power;
    float rest = 1.001f - near * near;
    for (size_t lag = 0; lag < 3; lag++)
        products[lag] -= products[lag] / 8;
    if (rest <= 0)
        return weight_code(1) | weight_code(0) << 6;
    return weight_code(near * (1 - far) / rest) | weight_code((far - near * near) / rest) << 6;
}

void cs_rice_begin(cs_rice_encoder *encoder, uint8_t *block, size_t room, const int16_t *frame,
                   size_t channels)
{
    for (size_t c = 0; c < channels; c++) {
        cs_rice_channel *channel = &encoder->channel[c];
        uint8_t *header = block + CS_RICE_HEADER + c * CS_RICE_CHANNEL_HEADER;
        uint32_t code = fit_weights(channel->products) | channel->shift << 12;
        header[0] = (uint8_t)frame[c];
        header[1] = (uint8_t)((uint16_t)frame[c] >> 8);
        header[2] = (uint8_t)code;
        header[3] = (uint8_t)(code >> 8);
        read_header(channel, header);
    }
    encoder->block = block;
    encoder->channels = (uint32_t)channels;
    encoder->frames = 1;
    encoder->bits = 8 * (CS_RICE_HEADER + encoder->channels * CS_RICE_CHANNEL_HEADER);
    encoder->most_bits = 8 * (uint32_t)room;
    encoder->unwritten = 0;
}

/* A copy of the encoder's place, which the compiler can keep in registers. */
typedef struct {
    uint8_t *at;
    uint32_t word, held;
} bit_writer;

static bit_writer open_writer(const cs_rice_encoder *encoder)
{
    return (bit_writer){encoder->block + encoder->bits / 8, encoder->unwritten, encoder->bits % 8};
}

static void close_writer(cs_rice_encoder *encoder, bit_writer writer)
{
    encoder->bits = 8 * (uint32_t)(writer.at - encoder->block) + writer.held;
    encoder->unwritten = writer.word;
}

/* Bits fill each byte from its low end. At most 24 at a time. */
static inline void put(bit_writer *writer, uint32_t value, uint32_t count)
{
    writer->word |= value << writer->held;
    for (writer->held += count; writer->held >= 8; writer->held -= 8, writer->word >>= 8)
        *writer->at++ = (uint8_t)writer->word;
}

static bool has_room(const cs_rice_encoder *encoder, const int16_t *frame)
{
    uint32_t bits = encoder->bits;
    for (size_t c = 0; c < encoder->channels; c++) {
        const cs_rice_channel *channel = &encoder->channel[c];
        uint32_t quotient = folded((uint32_t)frame[c] - predicted(channel)) >> channel->shift;
        bits += quotient < ESCAPE ? quotient + 1 + channel->shift : LONGEST_CODE;
    }
    return bits <= encoder->most_bits;
}

static void correlate(cs_rice_encoder *encoder, const int16_t *frame)
{
    for (size_t c = 0; c < encoder->channels; c++) {
        cs_rice_channel *channel = &encoder->channel[c];
        int32_t step = frame[c] - channel->last;
        channel->products[0] += (int64_t)step * step;
        channel->products[1] += (int64_t)step * channel->steps[0];
        channel->products[2] += (int64_t)step * channel->steps[1];
    }
}

bool cs_rice_add(cs_rice_encoder *encoder, const int16_t *frame)
{
    bool near_the_end = encoder->bits + CS_RICE_CHANNELS * LONGEST_CODE > encoder->most_bits;
    if ((near_the_end && !has_room(encoder, frame)) || encoder->frames == CS_RICE_MOST_FRAMES)
        return false;
    if (encoder->frames++ % CORRELATED_EVERY == CORRELATED_EVERY - 1)
        correlate(encoder, frame);
    cs_rice_channel *channel = encoder->channel;
    bit_writer writer = open_writer(encoder);
    for (size_t left = encoder->channels; left; left--, channel++) {
        int32_t sample = *frame++;
        uint32_t number = folded((uint32_t)sample - predicted(channel));
        uint32_t shift = channel->shift, quotient = number >> shift;
        advance(channel, sample, number);
        uint32_t code = (number - (quotient << shift)) * 2 + 1;
        if (quotient < 24 - MOST_SHIFT) {
            put(&writer, code << quotient, quotient + 1 + shift);
        } else {
            bool escapes = quotient >= ESCAPE;
            put(&writer, 0, escapes ? ESCAPE : quotient);
            put(&writer, escapes ? number : code, escapes ? 16 : 1 + shift);
        }
    }
    close_writer(encoder, writer);
    return true;
}

size_t cs_rice_end(cs_rice_encoder *encoder)
{
    bit_writer writer = open_writer(encoder);
    put(&writer, 0, (8 - writer.held) % 8);
    close_writer(encoder, writer);
    uint32_t header = encoder->frames | encoder->channels << 10;
    encoder->block[0] = (uint8_t)header;
    encoder->block[1] = (uint8_t)(header >> 8);
    return encoder->bits / 8;
}

/* The 32 bits from bit `at` on, with zeros past the end. */
static uint32_t peek(const uint8_t *block, size_t size, size_t at)
{
    uint64_t word = 0;
    for (size_t i = 0; i < 5 && at / 8 + i < size; i++)
        word |= (uint64_t)block[at / 8 + i] << 8 * i;
    return (uint32_t)(word >> at % 8);
}

size_t cs_rice_decode(const uint8_t *block, size_t size, size_t channels, int16_t *frames)
{
    size_t headers = CS_RICE_HEADER + channels * CS_RICE_CHANNEL_HEADER, at = 8 * headers;
    if (channels < 1 || channels > CS_RICE_CHANNELS || size < headers || block[1] >> 2 != channels)
        return 0;
    size_t count = (block[0] | (size_t)block[1] << 8) & CS_RICE_MOST_FRAMES;
    cs_rice_channel state[CS_RICE_CHANNELS];
    for (size_t c = 0; c < channels; c++) {
        read_header(&state[c], block + CS_RICE_HEADER + c * CS_RICE_CHANNEL_HEADER);
        *frames++ = (int16_t)state[c].last;
    }
    for (size_t frame = 1; frame < count; frame++) {
        for (size_t c = 0; c < channels; c++) {
            uint32_t word = peek(block, size, at), shift = state[c].shift, quotient = 0, number;
            while (quotient < ESCAPE && !(word >> quotient & 1))
                quotient++;
            if (quotient < ESCAPE) {
                number = quotient << shift | (word >> (quotient + 1) & ((1u << shift) - 1));
                at += quotient + 1 + shift;
            } else {
                number = word >> ESCAPE;
                at += LONGEST_CODE;
            }
            int32_t sample = to_signed(predicted(&state[c]) + unfolded(number));
            advance(&state[c], sample, number);
            *frames++ = (int16_t)sample;
        }
    }
    return (at + 7) / 8 == size ? count : 0;
}
