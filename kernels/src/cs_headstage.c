#include "cs_headstage.h"

enum { SYNC = 0xC5, FRAME_MARK = 0x9A, REQUEST_MARK = 0x9B, WIDE = 0x80, OVERHEAD = 15 };

static uint8_t *put(uint8_t *at, uint32_t value, unsigned bytes) {
    for (unsigned i = 0; i < bytes; i++) *at++ = (uint8_t)(value >> 8 * i);
    return at;
}

uint32_t cs_headstage_crc(const uint8_t *bytes, size_t length) {
    /* Four bits a step: a table of 64 bytes suits the smallest microcontroller. */
    static const uint32_t table[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4,
        0x4DB26158, 0x5005713C, 0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C,
        0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
    };
    uint32_t crc = 0xFFFFFFFF;
    for (size_t i = 0; i < length; i++) {
        crc ^= bytes[i];
        crc = crc >> 4 ^ table[crc & 15];
        crc = crc >> 4 ^ table[crc & 15];
    }
    return ~crc;
}

size_t cs_headstage_header(const cs_headstage_format *format, uint8_t *header) {
    if (format->channels < 1 || format->channels > CS_HEADSTAGE_MAX_CHANNELS) return 0;
    if ((format->bits != 16 && format->bits != 24) || format->rate == 0) return 0;
    header[0] = SYNC;
    header[1] = FRAME_MARK;
    header[2] = CS_HEADSTAGE_VERSION;
    header[3] = (uint8_t)(format->channels | (format->bits == 24 ? WIDE : 0));
    put(header + 4, format->rate, 2);
    return OVERHEAD + (size_t)format->channels * (format->bits / 8u);
}

size_t cs_headstage_encode(const cs_headstage_format *format, uint32_t counter, uint8_t inputs,
                           const int32_t *counts, uint8_t *frame) {
    const size_t size = cs_headstage_header(format, frame);
    if (size == 0) return 0;
    const int32_t highest = format->bits == 24 ? 0x7FFFFF : 0x7FFF;
    uint8_t *at = put(frame + CS_HEADSTAGE_HEADER, counter, 4);
    *at++ = inputs;
    for (unsigned channel = 0; channel < format->channels; channel++) {
        int32_t count = counts[channel];
        if (count > highest) count = highest;
        if (count < -highest - 1) count = -highest - 1;
        at = put(at, (uint32_t)count, format->bits / 8u);
    }
    put(at, cs_headstage_crc(frame, size - 4), 4);
    return size;
}

int cs_headstage_listen(cs_headstage_listener *listener, uint8_t byte,
                        cs_headstage_request *request) {
    uint8_t *bytes = listener->bytes;
    for (unsigned i = 1; i < CS_HEADSTAGE_REQUEST; i++) bytes[i - 1] = bytes[i];
    bytes[CS_HEADSTAGE_REQUEST - 1] = byte;
    if (bytes[0] != SYNC || bytes[1] != REQUEST_MARK || bytes[2] != CS_HEADSTAGE_VERSION) return 0;
    const uint32_t crc = cs_headstage_crc(bytes, 8);
    for (unsigned i = 0; i < 4; i++) {
        if (bytes[8 + i] != (uint8_t)(crc >> 8 * i)) return 0;
    }
    request->format.channels = bytes[3] & 0x7F;
    request->format.bits = bytes[3] & WIDE ? 24 : 16;
    request->format.rate = (uint16_t)(bytes[4] | (unsigned)bytes[5] << 8);
    request->flags = bytes[6];
    request->outputs = bytes[7];
    return 1;
}
