/* Hands out parts of the caller's memory. With no memory it only adds up what would be needed. */
#ifndef ARENA_H
#define ARENA_H

#include "cs_spectrum.h"

#define ARENA_ALIGNMENT 64

/* To AddressSanitizer the arena is one block, so it is told of a forbidden strip after each part.
 */
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#define ARENA_GUARD 256
#else
#define ARENA_GUARD 0
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
#endif

typedef struct {
    unsigned char *memory;
    size_t used;
} memory_arena;

static inline void *arena_take(memory_arena *arena, size_t count, size_t size)
{
    size_t start = (arena->used + ARENA_ALIGNMENT - 1) / ARENA_ALIGNMENT * ARENA_ALIGNMENT;
    arena->used = start + count * size + ARENA_GUARD;
    if (!arena->memory)
        return NULL;
    ASAN_POISON_MEMORY_REGION(arena->memory + start + count * size, ARENA_GUARD);
    return arena->memory + start;
}

/* An FFT and a window for `count` samples. */
typedef struct {
    cs_fft fft;
    float *window;
    double window_energy;
} windowed_fft;

static inline void arena_take_fft(memory_arena *arena, size_t count, double taper,
                                  windowed_fft *plan)
{
    size_t size = plan->fft.size = cs_fft_size(count);
    float *twiddles = arena_take(arena, 3 * size / 2, sizeof *twiddles);
    uint32_t *order = arena_take(arena, size / 2, sizeof *order);
    plan->window = arena_take(arena, count, sizeof *plan->window);
    if (arena->memory) {
        cs_fft_init(&plan->fft, size, twiddles, order);
        plan->window_energy = cs_tukey(plan->window, count, taper);
    }
}

#endif
