#include <string.h>

#include "board.h"
#include "cortex_m.h"
#include "logger.h"

#define SCB_VTOR REGISTER(0xE000ED08)
#define SCB_AIRCR REGISTER(0xE000ED0C)
#define SCB_CPACR REGISTER(0xE000ED88)
#define AIRCR_RESET 0x05FA0004u
#define CPACR_FPU (15u << 20)
#define STACK_PAINT 0x5A5A5A5Au

extern uint32_t stack_start[], stack_end[], data_start[], data_end[], data_image[];
extern uint32_t bss_start[], bss_end[];

volatile bool woken;

static void on_fault(void)
{
    board_restart();
}

void on_systick(void) __attribute__((weak, alias("on_fault")));

static const struct {
    uint32_t *stack;
    interrupt_handler handlers[15];
} vectors __attribute__((used, section(".vectors"))) = {
    stack_end,
    {on_reset, on_fault, on_fault, on_fault, on_fault, on_fault, [14] = on_systick},
};

void on_reset(void)
{
    SCB_VTOR = (uint32_t)&vectors;
    SCB_CPACR |= CPACR_FPU;
    __asm__ volatile("dsb\n isb" : : : "memory");
    memcpy(data_start, data_image, (uintptr_t)data_end - (uintptr_t)data_start);
    memset(bss_start, 0, (uintptr_t)bss_end - (uintptr_t)bss_start);
    uint32_t *in_use;
    __asm__ volatile("mov %0, sp" : "=r"(in_use));
    for (volatile uint32_t *word = stack_start; word < in_use; word++)
        *word = STACK_PAINT;
    board_init();
    restore_interrupts(0); /* a bootloader may have left them masked */
    logger_boot();
    for (;;)
        logger_step();
}

uint32_t board_spare_stack(void)
{
    const uint32_t *word = stack_start;
    while (*word == STACK_PAINT)
        word++;
    return (uintptr_t)word - (uintptr_t)stack_start;
}

void sleep_until_woken(void)
{
    /* A masked interrupt still ends WFI, so none can slip in between the test and the sleep. */
    for (mask_interrupts(); !woken; mask_interrupts()) {
        __asm__ volatile("dsb\n wfi");
        restore_interrupts(0);
        __asm__ volatile("isb");
    }
    woken = false;
    restore_interrupts(0);
}

void reset_processor(void)
{
    __asm__ volatile("dsb" : : : "memory");
    SCB_AIRCR = AIRCR_RESET;
    for (;;) {}
}

const void *board_model(void)
{
    return model_memory;
}
