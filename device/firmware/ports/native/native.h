/* The logger as a library for this computer, with modelled chips and a virtual clock. Tests drive
 * it through cffi, which reads this header. Time passes only in sleep and on the flash's bus. */
#ifndef NATIVE_H
#define NATIVE_H

#include <stddef.h>

#include "nor_model.h"
#include "rhd2216_model.h"

#define NATIVE_MOST_EDGES 65536

typedef struct {
    uint32_t sample; /* the newest that had been taken */
    bool high;
} native_edge;

typedef struct {
    nor_model flash;
    rhd2216_model amplifier;
    uint64_t microseconds; /* never reset */
    bool powered;
    uint32_t resets, millivolts;

    /* Inputs 0 to 2 of the amplifier. Time stands still when they run out. */
    const int16_t *signal;
    uint32_t signal_frames, played;

    /* Faults. */
    bool main_loop_hangs, timer_stops;
    uint32_t interrupts_to_miss;

    bool trigger;
    uint32_t edge_count;
    native_edge edges[NATIVE_MOST_EDGES];

    uint8_t sent[70000];
    uint32_t sent_size;
} native_board;

extern native_board native;

/* As when a battery is connected. */
void native_power_on(void);

/* Runs until that time has passed and the logger is idle, or until the flash's power is cut. */
void native_run(uint64_t microseconds);

/* Gives bytes to the serial line. */
void native_receive(const uint8_t *bytes, size_t count);

#endif
