/* All that the logic asks of the hardware. Each folder of ports/ implements it. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BOARD_TICK_HZ 32768u
#define BOARD_NEVER UINT64_MAX
#define BOARD_MODEL_BYTES (16u * 1024)
#define BOARD_WATCHDOG_SECONDS 3

/* These numbers are stored in the log. */
typedef enum { RESET_POWER, RESET_WATCHDOG, RESET_FAULT } reset_cause;

extern const char board_name[];
uint32_t board_serial_number(void);
reset_cause board_reset_cause(void);
/* Bytes of the stack that have never been used, or 0 if the port cannot tell. */
uint32_t board_spare_stack(void);

/* Puts the trigger low and resets the processor. */
_Noreturn void board_restart(void);
void board_feed_watchdog(void);

/* Time since the reset, on the crystal that paces the samples. */
uint64_t board_ticks(void);
/* A stopwatch that may wrap, and need not run during sleep. Interrupts may read it. */
uint32_t board_microseconds(void);

/* Sleeps until the tick `until`, or until sampler_tick or line_receive has returned true since the
 * last call, or the serial line can take more of a reply. It may return sooner. */
void board_sleep(uint64_t until);

/* From the returned tick on, an interrupt calls sampler_tick `rate` times a second. */
uint64_t board_start_sampling(uint32_t rate);
void board_stop_sampling(void);

/* One 16-bit transfer, with chip select low for this word alone. */
uint16_t board_amplifier_word(uint16_t word);

void board_flash_select(bool selected);
void board_flash_send(const uint8_t *bytes, size_t count);
void board_flash_receive(uint8_t *bytes, size_t count);

/* Begins to send bytes, which the caller leaves alone until the line is idle again. Bytes that
 * arrive go to line_receive, from an interrupt. */
void board_serial_send(const uint8_t *bytes, size_t count);
bool board_serial_idle(void);

void board_set_trigger(bool high);
uint32_t board_battery_millivolts(void);

/* The processor's own flash, from which the network's weights are read in place. It is written in
 * whole words, after an erase, and never while sampling. */
const void *board_model(void);
void board_erase_model(void);
void board_write_model(uint32_t offset, const uint32_t *words, size_t count);

#endif
