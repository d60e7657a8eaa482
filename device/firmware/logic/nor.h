/* SPI NOR flash with four-byte addresses, such as the W25Q01JV.
 *
 * A chip that stops answering restarts the board, which is the one way to recover from any fault.
 */
#ifndef NOR_H
#define NOR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define NOR_PAGE 256u
#define NOR_SECTOR 4096u
#define NOR_BLOCK 65536u

/* The chip's size in bytes, or 0 if none answers. Call it first. */
uint32_t nor_probe(void);

/* Whether an erase is still running. Every other call waits for it. */
bool nor_busy(void);

void nor_read(uint32_t address, void *bytes, size_t size);
void nor_program(uint32_t address, const void *bytes, size_t size);

/* Begins to erase NOR_SECTOR or NOR_BLOCK bytes, and returns. */
void nor_erase(uint32_t address, uint32_t size);

bool nor_is_blank(uint32_t address, uint32_t size);
uint32_t nor_crc(uint32_t crc, uint32_t address, uint32_t size);

#endif
