#include "rhd2216.h"

#include "board.h"
#include "bytes.h"

#define CONVERT(input) ((uint16_t)((input) << 8))
#define WRITE(address, value) ((uint16_t)(0x8000 | (address) << 8 | (value)))
#define READ(address) ((uint16_t)(0xC000 | (address) << 8))
#define CALIBRATE 0x5500

enum { ADC = 0, FORMAT = 4, LOW_PASS = 8, HIGH_PASS = 12, POWER = 14, CHIP_ID = 63 };
enum {
    REGISTERS = 18,     /* that can be written */
    ADC_ON = 0xDE,
    ADC_OFF = 0xC2,     /* no reference, and no bias for the comparator */
    SIGNED = 0xC0,      /* two's complement, with MISO held between words */
    THIS_CHIP = 2,      /* the RHD2132 is 1 */
    PIPELINE = 2,       /* an answer comes this many words after its command */
    SETTLING_WORDS = 110, /* over 100 us, at the least time that a word can take */
    CALIBRATION_WORDS = 9,
    LEAST_RATE_FOR_150_HZ = 375,
};

static uint16_t frame_words[RHD2216_MOST_SAMPLED + PIPELINE];

static void idle(size_t words)
{
    while (words--)
        board_amplifier_word(READ(CHIP_ID));
}

static uint16_t read_register(unsigned address)
{
    board_amplifier_word(READ(address));
    idle(PIPELINE - 1);
    return board_amplifier_word(READ(CHIP_ID));
}

bool rhd2216_start(const uint8_t *inputs, size_t count, uint32_t rate)
{
    static const uint8_t to_100_hz[] = {38, 26, 5, 31}, to_150_hz[] = {44, 17, 8, 21};
    static const uint8_t from_0_3_hz[] = {1, 40};
    /* Registers 1 and 2 are the biases for the slowest sampling. */
    uint8_t registers[REGISTERS] = {[ADC] = ADC_ON, 0x20, 0x28, [FORMAT] = SIGNED};
    memcpy(registers + LOW_PASS, rate < LEAST_RATE_FOR_150_HZ ? to_100_hz : to_150_hz, 4);
    memcpy(registers + HIGH_PASS, from_0_3_hz, 2);
    for (size_t i = 0; i < count; i++) {
        registers[POWER + inputs[i] / 8] |= (uint8_t)(1 << inputs[i] % 8);
        frame_words[i] = CONVERT(inputs[i]);
    }
    frame_words[count] = READ(FORMAT);
    frame_words[count + 1] = READ(CHIP_ID);

    idle(PIPELINE);
    if (read_register(CHIP_ID) != THIS_CHIP)
        return false;
    for (unsigned address = 0; address < REGISTERS; address++)
        board_amplifier_word(WRITE(address, registers[address]));
    /* Registers 16 and 17 power inputs that only the RHD2132 has. */
    for (unsigned address = 0; address < POWER + 2; address++)
        if (read_register(address) != registers[address])
            return false;
    idle(SETTLING_WORDS);
    board_amplifier_word(CALIBRATE);
    idle(CALIBRATION_WORDS);
    board_amplifier_word(READ(FORMAT));
    board_amplifier_word(READ(CHIP_ID));
    return true;
}

/* The two words that push out the last samples ask for known values. Those are the first two
 * answers of the next frame, and vouch for it. */
bool rhd2216_sample(size_t count, int16_t *frame)
{
    uint16_t format = board_amplifier_word(frame_words[0]);
    uint16_t chip = board_amplifier_word(frame_words[1]);
    for (size_t i = 0; i < count; i++)
        frame[i] = (int16_t)board_amplifier_word(frame_words[PIPELINE + i]);
    return format == SIGNED && chip == THIS_CHIP;
}

void rhd2216_stop(void)
{
    static const uint8_t registers[REGISTERS] = {[ADC] = ADC_OFF, [FORMAT] = SIGNED};
    idle(PIPELINE);
    for (unsigned address = 0; address < REGISTERS; address++)
        board_amplifier_word(WRITE(address, registers[address]));
}
