/* Little-endian numbers in byte strings. */
#ifndef BYTES_H
#define BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define LESSER(a, b) ((a) < (b) ? (a) : (b))
#define GREATER(a, b) ((a) > (b) ? (a) : (b))
#define COUNT_OF(array) (sizeof(array) / sizeof *(array))

/* Every processor that runs this is little-endian, so arrays of numbers are stored as they are. */
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "stored numbers are little-endian");

/* Returns the place after the number. */
static inline uint8_t *put_number(uint8_t *at, uint64_t number, size_t size)
{
    memcpy(at, &number, size);
    return at + size;
}

static inline uint8_t *put_bytes(uint8_t *at, const void *bytes, size_t size)
{
    memcpy(at, bytes, size);
    return at + size;
}

static inline uint64_t number_at(const uint8_t *at, size_t size)
{
    uint64_t number = 0;
    memcpy(&number, at, size);
    return number;
}

/* Reads past the end give zeros, and set `overrun`. */
typedef struct {
    const uint8_t *at;
    size_t left;
    bool overrun;
} byte_reader;

static inline void take_bytes(byte_reader *reader, void *bytes, size_t size)
{
    if (size > reader->left) {
        reader->overrun = true;
        memset(bytes, 0, size);
        return;
    }
    memcpy(bytes, reader->at, size);
    reader->at += size;
    reader->left -= size;
}

static inline uint32_t take_number(byte_reader *reader, size_t size)
{
    uint32_t number = 0;
    take_bytes(reader, &number, size);
    return number;
}

static inline bool is_blank(const uint8_t *bytes, size_t size)
{
    while (size && bytes[size - 1] == 0xFF)
        size--;
    return size == 0;
}

#endif
