#include "buses.h"

#include "board.h"
#include "line.h"
#include "pins.h"

#define SPI_8_MHZ 0x80000000u
#define UART_1_MBAUD 0x10000000u

enum { SPI_ON = 1, SPI_MODE_0 = 0, UART_ON = 4, UART_RXDRDY = 1 << 2, UART_TXDRDY = 1 << 7 };

static bool docked;
static uint64_t seen_at;
static volatile bool heard;
static const uint8_t *volatile unsent;
static volatile size_t unfinished; /* bytes, counting the one on the wire */

static void start_spi(uint32_t spi, unsigned cs, unsigned sck, unsigned mosi, unsigned miso)
{
    make_output(cs, true);
    make_output(sck, false);
    make_output(mosi, false);
    make_input(miso); /* an absent chip then reads as zeros */
    SPI_PSEL_SCK(spi) = sck;
    SPI_PSEL_MOSI(spi) = mosi;
    SPI_PSEL_MISO(spi) = miso;
    SPI_FREQUENCY(spi) = SPI_8_MHZ;
    SPI_CONFIG(spi) = SPI_MODE_0;
    SPI_ENABLE(spi) = SPI_ON;
}

void buses_init(void)
{
    start_spi(SPI1, PIN_AMPLIFIER_CS, PIN_AMPLIFIER_SCK, PIN_AMPLIFIER_MOSI, PIN_AMPLIFIER_MISO);
    start_spi(SPI2, PIN_FLASH_CS, PIN_FLASH_SCK, PIN_FLASH_MOSI, PIN_FLASH_MISO);
    make_output(PIN_TX, true);
    make_input(PIN_RX);
    UART0_PSEL_TXD = PIN_TX;
    UART0_PSEL_RXD = PIN_RX;
    UART0_BAUDRATE = UART_1_MBAUD;
    UART0_INTENSET = UART_RXDRDY | UART_TXDRDY;
    NVIC_ENABLE(UARTE0_UART0_IRQ);
}

static inline uint8_t exchange(uint32_t spi, uint8_t byte)
{
    SPI_TXD(spi) = byte;
    while (!SPI_EVENTS_READY(spi)) {}
    SPI_EVENTS_READY(spi) = 0;
    return (uint8_t)SPI_RXD(spi);
}

uint16_t board_amplifier_word(uint16_t word)
{
    set_pin(PIN_AMPLIFIER_CS, false);
    uint16_t answer = (uint16_t)(exchange(SPI1, (uint8_t)(word >> 8)) << 8);
    answer |= exchange(SPI1, (uint8_t)word);
    set_pin(PIN_AMPLIFIER_CS, true);
    /* The chip converts while it is not selected, and needs 154 ns of that. */
    __asm__ volatile(".rept 12\n nop\n .endr");
    return answer;
}

void board_flash_select(bool selected)
{
    set_pin(PIN_FLASH_CS, !selected);
}

void board_flash_send(const uint8_t *bytes, size_t count)
{
    while (count--)
        exchange(SPI2, *bytes++);
}

void board_flash_receive(uint8_t *bytes, size_t count)
{
    while (count--)
        *bytes++ = exchange(SPI2, 0xFF);
}

void follow_docking(void)
{
    if (heard || pin_is_high(PIN_RX)) {
        heard = false;
        seen_at = board_ticks();
        if (!docked) {
            CLOCK_TASKS_HFCLKSTART = 1; /* the crystal, without which the baud rate may be out */
            UART0_ENABLE = UART_ON;
            UART0_TASKS_STARTRX = 1;
            UART0_TASKS_STARTTX = 1;
            docked = true;
        }
    } else if (docked && board_ticks() - seen_at > 2 * BOARD_TICK_HZ) {
        UART0_TASKS_STOPRX = 1;
        UART0_TASKS_STOPTX = 1;
        UART0_ENABLE = 0;
        CLOCK_TASKS_HFCLKSTOP = 1;
        docked = false;
        unfinished = 0;
    }
}

void on_uart(void)
{
    while (UART0_EVENTS_RXDRDY) {
        UART0_EVENTS_RXDRDY = 0;
        heard = true;
        if (line_receive((uint8_t)UART0_RXD))
            woken = true;
    }
    if (UART0_EVENTS_TXDRDY) {
        UART0_EVENTS_TXDRDY = 0;
        (void)UART0_EVENTS_TXDRDY; /* the write must land before the interrupt returns */
        if (unfinished && --unfinished)
            UART0_TXD = *unsent++;
        else
            woken = true;
    }
}

void board_serial_send(const uint8_t *bytes, size_t count)
{
    if (!docked)
        return;
    unsent = bytes + 1;
    unfinished = count;
    UART0_TXD = bytes[0];
}

bool board_serial_idle(void)
{
    return !unfinished;
}
