#include "nor.h"

#include "board.h"
#include "bytes.h"
#include "digests.h"

enum {
    READ_STATUS = 0x05,
    WRITE_ENABLE = 0x06,
    PROGRAM = 0x12,
    READ = 0x13,
    ERASE_SECTOR = 0x21,
    READ_ID = 0x9F,
    ERASE_BLOCK = 0xDC,
};
enum { BUSY = 1, WRITABLE = 2 };

#define LONGEST_WAIT (5 * BOARD_TICK_HZ / 2) /* a block's erase may take 2 s */

static bool working;

static void ask(uint8_t command, uint8_t *answer, size_t size)
{
    board_flash_select(true);
    board_flash_send(&command, 1);
    board_flash_receive(answer, size);
    board_flash_select(false);
}

static uint8_t status(void)
{
    uint8_t bits;
    ask(READ_STATUS, &bits, 1);
    return bits;
}

bool nor_busy(void)
{
    return working = working && status() & BUSY;
}

static bool becomes_ready(void)
{
    if (!nor_busy())
        return true;
    for (uint64_t limit = board_ticks() + LONGEST_WAIT; nor_busy();) {
        board_feed_watchdog();
        if (board_ticks() > limit)
            return false;
    }
    return true;
}

static void wait(void)
{
    if (!becomes_ready())
        board_restart();
}

uint32_t nor_probe(void)
{
    /* A reset of the processor does not stop an erase. With no chip, every bit reads alike. */
    working = status() != 0xFF;
    uint8_t id[3];
    becomes_ready();
    ask(READ_ID, id, sizeof id);
    /* The last byte is log2 of the size, except that 0x20 follows 0x19. */
    unsigned power = id[2] >= 0x20 ? id[2] - 6u : id[2];
    return power >= 20 && power <= 28 ? 1u << power : 0;
}

static void begin(uint8_t command, uint32_t address)
{
    uint8_t head[] = {command, (uint8_t)(address >> 24), (uint8_t)(address >> 16),
                      (uint8_t)(address >> 8), (uint8_t)address};
    board_flash_select(true);
    board_flash_send(head, sizeof head);
}

static void begin_change(uint8_t command, uint32_t address)
{
    wait();
    ask(WRITE_ENABLE, NULL, 0);
    if ((status() & (BUSY | WRITABLE)) != WRITABLE)
        board_restart();
    begin(command, address);
    working = true;
}

/* A program wraps round at the end of its page, and a read at the end of a die. */
static size_t within_page(uint32_t address, size_t size)
{
    return LESSER(size, NOR_PAGE - address % NOR_PAGE);
}

void nor_read(uint32_t address, void *bytes, size_t size)
{
    wait();
    for (size_t done = 0, part; done < size; done += part) {
        part = within_page(address + (uint32_t)done, size - done);
        begin(READ, address + (uint32_t)done);
        board_flash_receive((uint8_t *)bytes + done, part);
        board_flash_select(false);
    }
}

void nor_program(uint32_t address, const void *bytes, size_t size)
{
    for (size_t done = 0, part; done < size; done += part) {
        part = within_page(address + (uint32_t)done, size - done);
        begin_change(PROGRAM, address + (uint32_t)done);
        board_flash_send((const uint8_t *)bytes + done, part);
        board_flash_select(false);
    }
    wait();
}

void nor_erase(uint32_t address, uint32_t size)
{
    begin_change(size == NOR_BLOCK ? ERASE_BLOCK : ERASE_SECTOR, address);
    board_flash_select(false);
}

bool nor_is_blank(uint32_t address, uint32_t size)
{
    uint8_t page[NOR_PAGE];
    for (uint32_t done = 0; done < size; done += NOR_PAGE) {
        size_t part = LESSER(size - done, NOR_PAGE);
        nor_read(address + done, page, part);
        if (!is_blank(page, part))
            return false;
    }
    return true;
}

uint32_t nor_crc(uint32_t crc, uint32_t address, uint32_t size)
{
    uint8_t page[NOR_PAGE];
    for (uint32_t done = 0; done < size; done += NOR_PAGE) {
        size_t part = LESSER(size - done, NOR_PAGE);
        nor_read(address + done, page, part);
        crc = crc32_add(crc, page, part);
    }
    return crc;
}
