/* The XIAO nRF52840's pins, as 32 * port + number. docs/guides/first-logger.md has the wiring. */
#ifndef PINS_H
#define PINS_H

#include "registers.h"

enum {
    PIN_TRIGGER = 2,         /* D0 */
    PIN_AMPLIFIER_CS = 3,    /* D1 */
    PIN_AMPLIFIER_SCK = 28,  /* D2 */
    PIN_AMPLIFIER_MOSI = 29, /* D3 */
    PIN_AMPLIFIER_MISO = 4,  /* D4 */
    PIN_FLASH_CS = 5,        /* D5 */
    PIN_TX = 43,             /* D6 */
    PIN_RX = 44,             /* D7 */
    PIN_FLASH_SCK = 45,      /* D8 */
    PIN_FLASH_MISO = 46,     /* D9 */
    PIN_FLASH_MOSI = 47,     /* D10 */
    PIN_BATTERY_DIVIDER = 14, /* on the board: the foot of the divider that AIN7 reads */
};

/* Values of PIN_CNF. An SPI master reads its own clock back, so outputs keep their input buffer. */
enum { AS_OUTPUT = 1, AS_INPUT_PULLED_DOWN = 4 };

static inline uint32_t port_of(unsigned pin)
{
    return pin < 32 ? P0 : P1;
}

static inline void set_pin(unsigned pin, bool high)
{
    if (high)
        P_OUTSET(port_of(pin)) = 1u << pin % 32;
    else
        P_OUTCLR(port_of(pin)) = 1u << pin % 32;
}

static inline bool pin_is_high(unsigned pin)
{
    return P_IN(port_of(pin)) >> pin % 32 & 1;
}

static inline void make_input(unsigned pin)
{
    (&P_PIN_CNF0(port_of(pin)))[pin % 32] = AS_INPUT_PULLED_DOWN;
}

static inline void make_output(unsigned pin, bool high)
{
    set_pin(pin, high);
    (&P_PIN_CNF0(port_of(pin)))[pin % 32] = AS_OUTPUT;
}

#endif
