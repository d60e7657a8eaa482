/* The Seeed XIAO nRF52840. This port has run only against models of the chip: never on silicon. */
#include "board.h"

#include "buses.h"
#include "bytes.h"
#include "pins.h"
#include "sampler.h"

#define WDT_KEY 0x6E524635u
#define RTC_MASK 0xFFFFFFu
#define RTC_LEAD 3u /* a comparison less than two ticks ahead may not fire */

enum { RTC_COMPARE0 = 1 << 16, RTC_COMPARE1 = 1 << 17, RTC_PRIORITY = 1 << 5 };
enum { LFCLK_CRYSTAL = 1, LFCLK_RUNNING = 1 << 16, WDT_RUNS_IN_SLEEP = 1 };
enum { BY_WATCHDOG = 1 << 1, BY_SOFTWARE = 1 << 2, BY_LOCKUP = 1 << 3 };
enum { NVMC_READ = 0, NVMC_WRITE = 1, NVMC_ERASE = 2, NVMC_PAGE = 4096, FPU_FLAGS = 0x9F };
/* Gain 1/6 of the 0.6 V reference, with the 40 us that a source of 340 kilohms needs. */
enum { SAADC_AIN7 = 8, SAADC_SLOW = 5 << 16, SAADC_12_BITS = 2, SAADC_FULL_MILLIVOLTS = 3600 };
enum { DIVIDER_TOP = 1000, DIVIDER_FOOT = 510 };

const char board_name[] = "XIAO nRF52840";

static reset_cause cause;
static uint64_t ticks;

/* 32,768 Hz is no multiple of the rate, so periods of `whole` and `whole` + 1 ticks are mixed. */
static struct {
    uint32_t rate, whole, part, owed;
    uint32_t number, tick; /* of the next sample */
} pace;

uint64_t board_ticks(void)
{
    /* The counter wraps after 512 s, and this is called at least once a second. */
    uint32_t masked = mask_interrupts();
    uint64_t now = ticks += (RTC2_COUNTER - (uint32_t)ticks) & RTC_MASK;
    restore_interrupts(masked);
    return now;
}

uint32_t board_microseconds(void)
{
    return (uint32_t)(board_ticks() * 15625 / 512);
}

static void sample(void)
{
    /* The number comes from the counter, so samples missed here leave a gap and shift nothing. */
    uint32_t now = RTC2_COUNTER, number;
    do {
        number = pace.number++;
        pace.owed += pace.part;
        pace.tick += pace.whole + (pace.owed >= pace.rate);
        pace.owed -= pace.owed >= pace.rate ? pace.rate : 0;
    } while (((now + RTC_LEAD - pace.tick) & RTC_MASK) < RTC_MASK / 2);
    RTC2_CC0 = pace.tick & RTC_MASK;
    if (sampler_tick(number))
        woken = true;
}

static void on_rtc(void)
{
    if (RTC2_EVENTS_COMPARE1) {
        RTC2_EVENTS_COMPARE1 = 0;
        woken = true;
    }
    if (RTC2_EVENTS_COMPARE0) {
        RTC2_EVENTS_COMPARE0 = 0;
        if (pace.rate)
            sample();
    }
}

static const interrupt_handler handlers[] INTERRUPT_VECTORS = {
    [UARTE0_UART0_IRQ] = on_uart,
    [RTC2_IRQ] = on_rtc,
};

uint64_t board_start_sampling(uint32_t rate)
{
    uint32_t masked = mask_interrupts();
    uint64_t first = board_ticks() + RTC_LEAD;
    pace.rate = rate;
    pace.whole = BOARD_TICK_HZ / rate;
    pace.part = BOARD_TICK_HZ % rate;
    pace.owed = pace.number = 0;
    RTC2_CC0 = (pace.tick = (uint32_t)first) & RTC_MASK;
    RTC2_EVENTS_COMPARE0 = 0;
    RTC2_INTENSET = RTC_COMPARE0;
    restore_interrupts(masked);
    return first;
}

void board_stop_sampling(void)
{
    uint32_t masked = mask_interrupts();
    RTC2_INTENCLR = RTC_COMPARE0;
    pace.rate = 0;
    restore_interrupts(masked);
}

void board_sleep(uint64_t until)
{
    follow_docking();
    /* Erratum 87: the FPU's flags, which any inexact result sets, keep the processor awake. */
    __builtin_arm_set_fpscr(__builtin_arm_get_fpscr() & ~(unsigned)FPU_FLAGS);
    NVIC_CLEAR_PENDING(FPU_IRQ);
    uint32_t masked = mask_interrupts();
    uint64_t now = board_ticks();
    until = LESSER(GREATER(until, now + RTC_LEAD), now + BOARD_TICK_HZ);
    RTC2_CC1 = (uint32_t)until & RTC_MASK;
    restore_interrupts(masked);
    sleep_until_woken();
}

static void start_crystal(void)
{
    /* The bootloader may have left the RC oscillator running, which is out by up to 5%. */
    if (CLOCK_LFCLKSTAT != (LFCLK_RUNNING | LFCLK_CRYSTAL)) {
        CLOCK_TASKS_LFCLKSTOP = 1;
        while (CLOCK_LFCLKSTAT & LFCLK_RUNNING) {}
        CLOCK_LFCLKSRC = LFCLK_CRYSTAL;
        CLOCK_TASKS_LFCLKSTART = 1;
        while (CLOCK_LFCLKSTAT != (LFCLK_RUNNING | LFCLK_CRYSTAL)) {}
    }
}

void board_init(void)
{
    make_output(PIN_TRIGGER, false);
    /* Always low: otherwise a charging battery takes AIN7 above the chip's limit. */
    make_output(PIN_BATTERY_DIVIDER, false);
    uint32_t reasons = POWER_RESETREAS;
    POWER_RESETREAS = reasons;
    cause = reasons & BY_WATCHDOG                 ? RESET_WATCHDOG
            : reasons & (BY_SOFTWARE | BY_LOCKUP) ? RESET_FAULT
                                                  : RESET_POWER;
    POWER_DCDCEN = 1;
    NVMC_ICACHECNF = 1;
    /* After a reset by software the watchdog is still running, and keeps these settings. */
    board_feed_watchdog();
    start_crystal();
    WDT_CRV = BOARD_WATCHDOG_SECONDS * BOARD_TICK_HZ;
    WDT_RREN = 1;
    WDT_CONFIG = WDT_RUNS_IN_SLEEP;
    WDT_TASKS_START = 1;
    /* The UART, which holds only six bytes, may interrupt sampling for a few microseconds. */
    NVIC_PRIORITY(RTC2_IRQ) = RTC_PRIORITY;
    RTC2_INTENSET = RTC_COMPARE1;
    NVIC_ENABLE(RTC2_IRQ);
    RTC2_TASKS_START = 1;
    buses_init();
}

uint32_t board_serial_number(void)
{
    return FICR_DEVICEID0;
}

reset_cause board_reset_cause(void)
{
    return cause;
}

void board_restart(void)
{
    mask_interrupts();
    board_set_trigger(false);
    reset_processor();
}

void board_feed_watchdog(void)
{
    WDT_RR0 = WDT_KEY;
}

void board_set_trigger(bool high)
{
    set_pin(PIN_TRIGGER, high);
}

static void run_task(volatile uint32_t *task, volatile uint32_t *event)
{
    *event = 0;
    *task = 1;
    while (!*event) {}
}

uint32_t board_battery_millivolts(void)
{
    static volatile int16_t count;
    SAADC_CH0_PSELP = SAADC_AIN7;
    SAADC_CH0_CONFIG = SAADC_SLOW;
    SAADC_RESOLUTION = SAADC_12_BITS;
    SAADC_RESULT_PTR = (uint32_t)&count;
    SAADC_RESULT_MAXCNT = 1;
    SAADC_ENABLE = 1;
    run_task(&SAADC_TASKS_START, &SAADC_EVENTS_STARTED);
    run_task(&SAADC_TASKS_SAMPLE, &SAADC_EVENTS_END);
    run_task(&SAADC_TASKS_STOP, &SAADC_EVENTS_STOPPED);
    SAADC_ENABLE = 0;
    uint32_t at_pin = (uint32_t)GREATER(count, 0) * SAADC_FULL_MILLIVOLTS / 4096;
    return at_pin * (DIVIDER_TOP + DIVIDER_FOOT) / DIVIDER_FOOT;
}

static void set_flash_mode(uint32_t mode)
{
    while (!NVMC_READY) {}
    NVMC_CONFIG = mode;
    __asm__ volatile("dsb\n isb" : : : "memory");
}

void board_erase_model(void)
{
    for (uint32_t offset = 0; offset < BOARD_MODEL_BYTES; offset += NVMC_PAGE) {
        set_flash_mode(NVMC_ERASE);
        NVMC_ERASEPAGE = (uint32_t)model_memory + offset;
    }
    set_flash_mode(NVMC_READ);
}

void board_write_model(uint32_t offset, const uint32_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        set_flash_mode(NVMC_WRITE);
        ((volatile uint32_t *)model_memory)[offset / 4 + i] = words[i];
    }
    set_flash_mode(NVMC_READ);
}
