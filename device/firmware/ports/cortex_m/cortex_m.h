/* What the two Cortex-M4F ports share. */
#ifndef CORTEX_M_H
#define CORTEX_M_H

#include <stdbool.h>
#include <stdint.h>

#define REGISTER(address) (*(volatile uint32_t *)(address))

#define NVIC_ENABLE(irq) (REGISTER(0xE000E100 + (irq) / 32 * 4) = 1u << (irq) % 32)
#define NVIC_CLEAR_PENDING(irq) (REGISTER(0xE000E280 + (irq) / 32 * 4) = 1u << (irq) % 32)
#define NVIC_PRIORITY(irq) (*(volatile uint8_t *)(0xE000E400 + (irq)))

/* A port lists its interrupt handlers, by number, in an array with this attribute. */
#define INTERRUPT_VECTORS __attribute__((used, section(".vectors.interrupts")))
typedef void (*interrupt_handler)(void);

/* The linker script places the model's weights here. */
extern uint32_t model_memory[];

/* An interrupt sets this to end the main loop's sleep. */
extern volatile bool woken;

/* The port's part of starting up. The first thing that it does is to drive the trigger low. */
void board_init(void);

void on_reset(void);
void on_systick(void);

/* Returns at once if `woken` was set since the last call. */
void sleep_until_woken(void);

_Noreturn void reset_processor(void);

static inline uint32_t mask_interrupts(void)
{
    uint32_t masked;
    __asm__ volatile("mrs %0, primask\n cpsid i" : "=r"(masked) : : "memory");
    return masked;
}

static inline void restore_interrupts(uint32_t masked)
{
    __asm__ volatile("msr primask, %0" : : "r"(masked) : "memory");
}

#endif
