#include "nor_model.h"

enum { STATUS = 0x05, WRITE_ENABLE = 0x06, PROGRAM = 0x12, READ = 0x13, SECTOR = 0x21, ID = 0x9F };
enum { BLOCK = 0xDC, ADDRESSED = 5 /* bytes of a command with its address */ };

/* The bits of byte `i` of `count` that reach their new value. */
static uint8_t finished_bits(nor_model *chip, uint32_t i, uint32_t count)
{
    if (!chip->cut || chip->tear == TEAR_ALL)
        return 0xFF;
    if (chip->tear == TEAR_RANDOM_BITS)
        return (uint8_t)((chip->random = chip->random * 1664525 + 1013904223) >> 24);
    return chip->tear == TEAR_HALF && i < count / 2 ? 0xFF : 0;
}

static void program(nor_model *chip)
{
    uint32_t count = chip->count - ADDRESSED;
    chip->misuses += chip->address % 256 + count > 256;
    for (uint32_t i = 0; i < count && i < 256; i++) {
        uint32_t place = (chip->address + i) % 256;
        uint8_t *cell = chip->cells + chip->address / 256 * 256 + place;
        chip->misuses += *cell != 0xFF;
        *cell &= chip->page[place] | (uint8_t)~finished_bits(chip, i, count);
    }
}

static void erase(nor_model *chip, uint32_t size)
{
    chip->erases++;
    for (uint32_t i = 0; i < size; i++)
        chip->cells[chip->address / size * size + i] |= finished_bits(chip, i, size);
}

void nor_model_select(nor_model *chip, bool selected, uint64_t now)
{
    uint8_t command = chip->command;
    if (!selected && command == WRITE_ENABLE) {
        chip->writable = true;
    } else if (!selected && (command == PROGRAM || command == SECTOR || command == BLOCK)) {
        if (!chip->writable || chip->count < ADDRESSED) {
            chip->misuses++;
        } else {
            chip->cut = ++chip->writes == chip->cut_at;
            if (command == PROGRAM)
                program(chip);
            else
                erase(chip, command == SECTOR ? 4096 : 65536);
            chip->busy_until = now + (command == PROGRAM  ? chip->program_microseconds
                                      : command == SECTOR ? chip->sector_microseconds
                                                          : chip->block_microseconds);
        }
        chip->writable = false;
    }
    chip->command = 0;
    chip->count = 0;
}

static uint8_t size_code(uint32_t size)
{
    uint8_t power = 0;
    while (size >>= 1)
        power++;
    return power > 25 ? power + 6 : power;
}

uint8_t nor_model_byte(nor_model *chip, uint8_t byte, uint64_t now)
{
    if (chip->unplugged)
        return 0;
    bool busy = now < chip->busy_until;
    uint32_t place = chip->count++;
    if (place == 0) {
        chip->misuses += busy && byte != STATUS;
        chip->command = busy && byte != STATUS ? 0 : byte;
    } else if (chip->command == STATUS) {
        return (uint8_t)(busy | (busy || chip->writable) << 1);
    } else if (chip->command == ID) {
        return place == 1 ? 0xEF : place == 2 ? 0x40 : size_code(chip->size);
    } else if (place < ADDRESSED) {
        chip->address = (chip->address << 8 | byte) & (place == 4 ? chip->size - 1 : UINT32_MAX);
    } else if (chip->command == READ) {
        return chip->cells[(chip->address + place - ADDRESSED) & (chip->size - 1)];
    } else if (chip->command == PROGRAM) {
        chip->page[(chip->address + place - ADDRESSED) % 256] = byte;
    }
    return 0xFF;
}
