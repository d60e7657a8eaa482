/* A model of a W25Q01JV that is stricter than qemu's: it is busy after a write, needs write-enable
 * for each one, wraps a program within its page, and can lose power partway through. */
#ifndef NOR_MODEL_H
#define NOR_MODEL_H

#include <stdbool.h>
#include <stdint.h>

typedef enum { TEAR_NOTHING, TEAR_HALF, TEAR_RANDOM_BITS, TEAR_ALL } nor_tear;

typedef struct {
    uint8_t *cells;
    uint32_t size; /* a power of two */
    uint32_t program_microseconds, sector_microseconds, block_microseconds;
    uint32_t writes, erases; /* so far; an erase counts as both */
    uint32_t misuses;        /* commands that a chip would ignore, and bytes programmed twice */
    uint32_t cut_at;         /* the write during which power fails, or 0 */
    uint32_t tear;           /* a nor_tear: how much of that write is done */
    bool cut, unplugged;

    bool writable;
    uint8_t command, page[256];
    uint32_t count, address, random;
    uint64_t busy_until;
} nor_model;

/* `now` is in microseconds. */
void nor_model_select(nor_model *chip, bool selected, uint64_t now);
uint8_t nor_model_byte(nor_model *chip, uint8_t byte, uint64_t now);

#endif
