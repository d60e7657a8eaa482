/* qemu's ast1030-evb: a Cortex-M4F with a UART, SPI NOR flash, pins and a watchdog.
 *
 * No amplifier can be attached, so a model of the chip plays signal.raw, read by semihosting: three
 * 16-bit counts a sample, for inputs 0 to 2. qemu drops timer interrupts, so the clock here counts
 * those that arrive. It leaps over a sleep, and stands still once the file has been played.
 */
#include "board.h"

#include "bytes.h"
#include "cortex_m.h"
#include "line.h"
#include "rhd2216_model.h"
#include "sampler.h"

#define UART_DATA REGISTER(0x7E784000)
#define UART_INTERRUPTS REGISTER(0x7E784004)
#define UART_FIFO REGISTER(0x7E784008)
#define UART_FORMAT REGISTER(0x7E78400C)
#define UART_STATUS REGISTER(0x7E784014)
#define FLASH_SETUP REGISTER(0x7E620000)
#define FLASH_ADDRESSING REGISTER(0x7E620004)
#define FLASH_CONTROL REGISTER(0x7E620010)
#define FLASH_BYTE (*(volatile uint8_t *)0x80000000)
#define FLASH_WORD REGISTER(0x80000000)
#define GPIO_DATA REGISTER(0x7E780000)
#define GPIO_DIRECTION REGISTER(0x7E780004)
#define TIMER_COUNT REGISTER(0x7E782000)
#define TIMER_RELOAD REGISTER(0x7E782004)
#define TIMER_START REGISTER(0x7E782030)
#define TIMER_STOP REGISTER(0x7E78203C)
#define WATCHDOG_RELOAD REGISTER(0x7E785004)
#define WATCHDOG_RESTART REGISTER(0x7E785008)
#define WATCHDOG_CONTROL REGISTER(0x7E78500C)
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_COUNT REGISTER(0xE000E018)

enum { UART_IRQ = 8, UART_8N1 = 3, UART_DEEP_FIFO = 0xC7, UART_HAS_BYTE = 1, UART_EMPTY = 0x20 };
enum { FLASH_WRITABLE = 1 << 16, FLASH_SELECTED = 3, FLASH_RELEASED = 7 };
enum { TIMER_AT_1_MHZ = 3, SYSTICK_HZ = 200000000, SYSTICK_ON = 7 };
enum { WATCHDOG_KEY = 0x4755, WATCHDOG_ON = 0x13 };
enum { HOST_OPEN = 1, HOST_CLOSE = 2, HOST_READ = 6, READ_BINARY = 1, FILE_FRAMES = 32 };
enum { WAS_RUNNING = 0x52554E21, HAS_FAULTED = 0x4641554C };

const char board_name[] = "qemu ast1030-evb";

static uint32_t before_reset __attribute__((section(".noinit")));
static reset_cause cause;
static rhd2216_model amplifier;
static uint64_t idle_ticks;
static volatile uint32_t rate, samples;
static volatile bool playing;
static struct {
    int handle;
    size_t next, count;
    int16_t frames[FILE_FRAMES][3];
} file;

static int ask_host(int operation, uint32_t first, uint32_t second, uint32_t third)
{
    uint32_t arguments[] = {first, second, third};
    register int r0 __asm__("r0") = operation;
    register uint32_t *r1 __asm__("r1") = arguments;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static void stop_timers(void)
{
    SYSTICK_CONTROL = 0;
    TIMER_STOP = TIMER_AT_1_MHZ;
    playing = false;
}

void on_systick(void)
{
    if (playing && file.next == file.count) {
        int unread = ask_host(HOST_READ, file.handle, (uint32_t)file.frames, sizeof file.frames);
        file.count = file.handle < 0 ? 0 : (sizeof file.frames - unread) / sizeof *file.frames;
        file.next = 0;
    }
    if (!playing || !file.count) {
        SYSTICK_CONTROL = 0;
        playing = false;
        woken = true;
        return;
    }
    memcpy(amplifier.inputs, file.frames[file.next++], sizeof *file.frames);
    if (sampler_tick(samples++))
        woken = true;
}

static void on_uart(void)
{
    while (UART_STATUS & UART_HAS_BYTE)
        if (line_receive((uint8_t)UART_DATA))
            woken = true;
}

static const interrupt_handler handlers[] INTERRUPT_VECTORS = {[UART_IRQ] = on_uart};

void board_init(void)
{
    board_set_trigger(false);
    GPIO_DIRECTION = 1;
    cause = before_reset == HAS_FAULTED   ? RESET_FAULT
            : before_reset == WAS_RUNNING ? RESET_WATCHDOG
                                          : RESET_POWER;
    before_reset = WAS_RUNNING;
    WATCHDOG_RELOAD = BOARD_WATCHDOG_SECONDS * 1000000;
    board_feed_watchdog();
    WATCHDOG_CONTROL = WATCHDOG_ON;
    FLASH_SETUP |= FLASH_WRITABLE;
    FLASH_ADDRESSING |= 1;
    FLASH_CONTROL = FLASH_RELEASED;
    UART_FORMAT = UART_8N1;
    UART_FIFO = UART_DEEP_FIFO;
    UART_INTERRUPTS = 1;
    NVIC_ENABLE(UART_IRQ);
    rhd2216_model_power_on(&amplifier);
}

uint32_t board_serial_number(void)
{
    return 0;
}

reset_cause board_reset_cause(void)
{
    return cause;
}

void board_restart(void)
{
    mask_interrupts();
    board_set_trigger(false);
    before_reset = HAS_FAULTED;
    reset_processor();
}

void board_feed_watchdog(void)
{
    WATCHDOG_RESTART = WATCHDOG_KEY;
}

uint64_t board_ticks(void)
{
    uint32_t taken = samples;
    return !rate ? idle_ticks
                 : idle_ticks + (uint64_t)(taken / rate) * BOARD_TICK_HZ
                       + taken % rate * BOARD_TICK_HZ / rate;
}

uint32_t board_microseconds(void)
{
    return ~TIMER_COUNT;
}

void board_sleep(uint64_t until)
{
    if (playing) {
        sleep_until_woken();
    } else if (!rate && until != BOARD_NEVER) {
        idle_ticks = GREATER(idle_ticks, until);
    } else {
        /* qemu would leap to any timer's end at once, the watchdog's included. */
        stop_timers();
        WATCHDOG_CONTROL = 0;
        sleep_until_woken();
        WATCHDOG_CONTROL = WATCHDOG_ON;
        board_feed_watchdog();
    }
}

uint64_t board_start_sampling(uint32_t new_rate)
{
    static const char name[] = "signal.raw";
    file.handle = ask_host(HOST_OPEN, (uint32_t)name, READ_BINARY, sizeof name - 1);
    file.next = file.count = samples = 0;
    rate = new_rate;
    playing = true;
    TIMER_RELOAD = UINT32_MAX;
    TIMER_START = TIMER_AT_1_MHZ;
    SYSTICK_RELOAD = SYSTICK_HZ / rate - 1;
    SYSTICK_COUNT = 0;
    SYSTICK_CONTROL = SYSTICK_ON;
    return idle_ticks;
}

void board_stop_sampling(void)
{
    stop_timers();
    if (rate)
        ask_host(HOST_CLOSE, file.handle, 0, 0);
    idle_ticks = board_ticks();
    rate = 0;
}

uint16_t board_amplifier_word(uint16_t word)
{
    return rhd2216_model_word(&amplifier, word);
}

void board_flash_select(bool selected)
{
    FLASH_CONTROL = selected ? FLASH_SELECTED : FLASH_RELEASED;
}

void board_flash_send(const uint8_t *bytes, size_t count)
{
    for (; count >= 4; count -= 4, bytes += 4)
        FLASH_WORD = (uint32_t)number_at(bytes, 4);
    while (count--)
        FLASH_BYTE = *bytes++;
}

void board_flash_receive(uint8_t *bytes, size_t count)
{
    for (; count >= 4; count -= 4)
        bytes = put_number(bytes, FLASH_WORD, 4);
    while (count--)
        *bytes++ = FLASH_BYTE;
}

void board_serial_send(const uint8_t *bytes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        /* The FIFO holds 16. It stays full for as long as the host does not read. */
        while (i % 16 == 0 && !(UART_STATUS & UART_EMPTY))
            board_feed_watchdog();
        UART_DATA = bytes[i];
    }
}

bool board_serial_idle(void)
{
    return true;
}

void board_set_trigger(bool high)
{
    GPIO_DATA = high;
}

uint32_t board_battery_millivolts(void)
{
    return 4000;
}

void board_erase_model(void)
{
    memset(model_memory, 0xFF, BOARD_MODEL_BYTES);
}

void board_write_model(uint32_t offset, const uint32_t *words, size_t count)
{
    memcpy(model_memory + offset / 4, words, 4 * count);
}
