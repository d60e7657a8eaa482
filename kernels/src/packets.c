#include "cs_packets.h"

#include <string.h>

typedef enum { NOT_A_PACKET, TOO_SHORT, PACKET } verdict;

typedef struct protocol protocol;
struct protocol {
    const uint8_t *header;
    size_t header_size, size, channels;
    uint32_t counter_mask;
    /* Called with a whole packet's worth of bytes that starts with the header. */
    verdict (*check)(const protocol *, const cs_decoder *, const uint8_t *at, size_t left);
    /* Fills the row's lines and counts, and returns the counter. */
    uint32_t (*unpack)(const protocol *, cs_decoder *, const uint8_t *at, int32_t *row);
};

static uint32_t little_endian(const uint8_t *at, unsigned bytes) {
    uint32_t value = 0;
    while (bytes--) value = value << 8 | at[bytes];
    return value;
}

static int32_t to_signed(uint32_t value, unsigned bits) {
    const uint32_t sign = (uint32_t)1 << (bits - 1);
    return (int32_t)((int64_t)(value ^ sign) - (int64_t)sign);
}

static verdict judge(const protocol *p, const cs_decoder *d, const uint8_t *at, size_t left) {
    if (memcmp(at, p->header, left < p->header_size ? left : p->header_size)) return NOT_A_PACKET;
    return left < p->size ? TOO_SHORT : p->check(p, d, at, left);
}

static size_t scan(const protocol *p, cs_decoder *d, const uint8_t *bytes, size_t length,
                   int32_t *rows, uint8_t *other) {
    size_t at = 0, packets = 0;
    d->other = d->irregular = 0;
    while (at < length) {
        const verdict found = judge(p, d, bytes + at, length - at);
        if (found == TOO_SHORT) break;
        if (found == NOT_A_PACKET) {
            other[d->other++] = bytes[at++];
            if (d->skipped < INT32_MAX) d->skipped++;
            continue;
        }
        int32_t *row = rows + packets++ * (CS_PACKET_COUNTS + p->channels);
        const uint32_t counter = p->unpack(p, d, bytes + at, row);
        row[CS_PACKET_STEP] = d->started ? to_signed((counter - d->counter) & p->counter_mask, 32) : 1;
        row[CS_PACKET_SKIPPED] = d->skipped;
        d->irregular += row[CS_PACKET_STEP] != 1 || row[CS_PACKET_LINES] != d->lines;
        d->counter = counter;
        d->lines = (uint8_t)row[CS_PACKET_LINES];
        d->skipped = 0;
        d->started = 1;
        at += p->size;
    }
    d->consumed = at;
    return packets;
}

/* Pinnacle 8206-HR and 8401-HR */

static verdict check_pod(const protocol *p, const cs_decoder *d, const uint8_t *at, size_t left) {
    static const uint8_t hex[] = "0123456789ABCDEF";
    (void)d, (void)left;
    const uint8_t *end = at + p->size - 3;
    unsigned sum = 0;
    while (++at < end) sum += *at;
    sum = ~sum & 0xFF;
    return end[0] == hex[sum >> 4] && end[1] == hex[sum & 15] && end[2] == 3 ? PACKET : NOT_A_PACKET;
}

static uint32_t unpack_8206hr(const protocol *p, cs_decoder *d, const uint8_t *at, int32_t *row) {
    (void)d;
    row[CS_PACKET_LINES] = (at[6] >> 7 & 1) | (at[6] >> 5 & 2) | (at[6] >> 3 & 4) | (at[6] >> 1 & 8);
    for (size_t i = 0; i < p->channels; i++) {
        row[CS_PACKET_COUNTS + i] = (int32_t)little_endian(at + 7 + 2 * i, 2) - 32768;
    }
    return at[5];
}

size_t cs_decode_8206hr(cs_decoder *decoder, const uint8_t *bytes, size_t length, int32_t *rows,
                        uint8_t *other) {
    static const uint8_t header[] = {2, '0', '0', 'B', '4'};
    const protocol p = {header, 5, CS_8206HR_SIZE, 3, 0xFF, check_pod, unpack_8206hr};
    return scan(&p, decoder, bytes, length, rows, other);
}

static uint32_t unpack_8401hr(const protocol *p, cs_decoder *d, const uint8_t *at, int32_t *row) {
    (void)d;
    row[CS_PACKET_LINES] = at[6] & 15;
    /* Bytes 7 to 15 are one big-endian number, with input A in its lowest 18 bits. */
    for (size_t i = 0; i < p->channels; i++) {
        const uint8_t *top = at + 13 - 2 * i;
        const uint32_t bits = (uint32_t)top[0] << 16 | (uint32_t)top[1] << 8 | top[2];
        row[CS_PACKET_COUNTS + i] = ((int32_t)(bits >> 2 * i & 0x3FFFF) - 131072) * 64;
    }
    return at[5];
}

size_t cs_decode_8401hr(cs_decoder *decoder, const uint8_t *bytes, size_t length, int32_t *rows,
                        uint8_t *other) {
    static const uint8_t header[] = {2, '0', '0', 'B', '5'};
    const protocol p = {header, 5, CS_8401HR_SIZE, 4, 0xFF, check_pod, unpack_8401hr};
    return scan(&p, decoder, bytes, length, rows, other);
}

/* OpenBCI Cyton */

enum { CYTON_START = 0xA0, CYTON_END = 0xC0, CYTON_KINDS = 7, CYTON_NEAR = 4 };

/* With no checksum, any A0 and Cx that are 32 bytes apart look like a packet. After damage, one is
 * believed only if its counter fits the packet before it or the packet after it. */
static verdict check_cyton(const protocol *p, const cs_decoder *d, const uint8_t *at, size_t left) {
    const uint8_t kind = (uint8_t)(at[32] - CYTON_END);
    if (kind >= CYTON_KINDS) return NOT_A_PACKET;
    const uint8_t missing = (uint8_t)(d->started ? at[1] - d->counter - 1 : at[1]);
    if (kind == d->kind && (missing < CYTON_NEAR || (d->started && !d->skipped))) return PACKET;
    if (left < 2 * p->size) return TOO_SHORT;
    const uint8_t *next = at + p->size;
    const int follows = next[0] == CYTON_START && next[1] == (uint8_t)(at[1] + 1);
    return follows && (uint8_t)(next[32] - CYTON_END) < CYTON_KINDS ? PACKET : NOT_A_PACKET;
}

static uint32_t unpack_cyton(const protocol *p, cs_decoder *d, const uint8_t *at, int32_t *row) {
    d->kind = (uint8_t)(at[32] - CYTON_END);
    row[CS_PACKET_LINES] = 0;
    for (size_t i = 0; i < p->channels; i++) {
        const uint8_t *count = at + 2 + 3 * i;
        const uint32_t value = (uint32_t)count[0] << 16 | (uint32_t)count[1] << 8 | count[2];
        row[CS_PACKET_COUNTS + i] = to_signed(value, 24);
    }
    return at[1];
}

size_t cs_decode_cyton(cs_decoder *decoder, const uint8_t *bytes, size_t length, int32_t *rows,
                       uint8_t *other) {
    static const uint8_t header[] = {CYTON_START};
    const protocol p = {header, 1, CS_CYTON_SIZE, 8, 0xFF, check_cyton, unpack_cyton};
    return scan(&p, decoder, bytes, length, rows, other);
}

/* Cageside headstage */

static verdict check_headstage(const protocol *p, const cs_decoder *d, const uint8_t *at,
                               size_t left) {
    (void)d, (void)left;
    const size_t body = p->size - 4;
    return cs_headstage_crc(at, body) == little_endian(at + body, 4) ? PACKET : NOT_A_PACKET;
}

static uint32_t unpack_headstage(const protocol *p, cs_decoder *d, const uint8_t *at, int32_t *row) {
    (void)d;
    const unsigned width = at[3] & 0x80 ? 3 : 2;
    row[CS_PACKET_LINES] = at[10];
    for (size_t i = 0; i < p->channels; i++) {
        row[CS_PACKET_COUNTS + i] = to_signed(little_endian(at + 11 + width * i, width), 8 * width);
    }
    return little_endian(at + CS_HEADSTAGE_HEADER, 4);
}

size_t cs_decode_headstage(cs_decoder *decoder, const uint8_t *bytes, size_t length, int32_t *rows,
                           uint8_t *other, const cs_headstage_format *format) {
    uint8_t header[CS_HEADSTAGE_HEADER] = {0};
    const size_t size = cs_headstage_header(format, header);
    const protocol p = {header,     sizeof header,   size,            format->channels,
                        0xFFFFFFFF, check_headstage, unpack_headstage};
    return scan(&p, decoder, bytes, size ? length : 0, rows, other);
}
