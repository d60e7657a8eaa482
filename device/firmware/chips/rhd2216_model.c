#include "rhd2216_model.h"

#include <stddef.h>

enum { REFERENCE_ON = 0x10, TWOS_COMPLEMENT = 0x40, ALTERS_SIGNAL = 0x30, POWER = 14 };
enum { UNCALIBRATED_ERROR = 700, SETTLING_WORDS = 106 /* 100 us at 950 ns a word */ };

void rhd2216_model_power_on(rhd2216_model *chip)
{
    *chip = (rhd2216_model){.chip_id = 2, .answers = {0x5A5A, 0xA5A5}};
    for (size_t i = 0; i < sizeof chip->registers; i++)
        chip->registers[i] = (uint8_t)(0x25 + 0x4B * i);
}

static uint16_t zero(const rhd2216_model *chip)
{
    return chip->registers[4] & TWOS_COMPLEMENT ? 0 : 0x8000;
}

static uint16_t convert(const rhd2216_model *chip, unsigned input)
{
    bool powered = input < 16 && chip->registers[POWER + input / 8] >> input % 8 & 1;
    if (!powered || !(chip->registers[0] & REFERENCE_ON) || chip->registers[4] & ALTERS_SIGNAL)
        return zero(chip);
    int count = chip->inputs[input] + (chip->calibrated ? 0 : UNCALIBRATED_ERROR);
    return (uint16_t)count ^ zero(chip);
}

static uint16_t read_register(const rhd2216_model *chip, unsigned address)
{
    if (address < sizeof chip->registers)
        return chip->registers[address];
    if (address >= 40 && address <= 44)
        return (uint16_t)"INTAN"[address - 40];
    return address == 62 ? 16 : address == 63 ? chip->chip_id : 0;
}

static uint16_t execute(rhd2216_model *chip, uint16_t word)
{
    unsigned address = word >> 8 & 63;
    chip->settled++;
    if (chip->ignoring) {
        chip->ignoring--;
        return zero(chip);
    }
    switch (word >> 14) {
    case 0:
        return convert(chip, address);
    case 2:
        if (address < sizeof chip->registers)
            chip->registers[address] = (uint8_t)word;
        chip->settled = address == 0 ? 0 : chip->settled;
        chip->calibrated &= address != 0;
        return 0xFF00 | word;
    case 3:
        return read_register(chip, address);
    default:
        chip->calibrated = word == 0x5500 && chip->settled >= SETTLING_WORDS;
        chip->ignoring = word == 0x5500 ? 9 : 0;
        return zero(chip);
    }
}

/* The inputs that now convert to their counts unchanged. */
static uint32_t plain_inputs(const rhd2216_model *chip)
{
    const uint8_t *r = chip->registers;
    bool plain = chip->calibrated && !chip->ignoring && r[0] & REFERENCE_ON
                 && (r[4] & (TWOS_COMPLEMENT | ALTERS_SIGNAL)) == TWOS_COMPLEMENT;
    return plain ? r[POWER] | (uint32_t)r[POWER + 1] << 8 : 0;
}

__attribute__((noinline)) static uint16_t execute_and_review(rhd2216_model *chip, uint16_t word)
{
    uint16_t answer = execute(chip, word);
    chip->plain = plain_inputs(chip);
    return answer;
}

/* The benchmark counts the model's instructions with the firmware's, so sampling has short cuts. */
uint16_t rhd2216_model_word(rhd2216_model *chip, uint16_t word)
{
    if (chip->unplugged)
        return 0;
    unsigned command = word >> 8;
    uint16_t answer = chip->answers[0];
    chip->answers[0] = chip->answers[1];
    if (command < 16 && chip->plain >> command & 1)
        chip->answers[1] = (uint16_t)chip->inputs[command];
    else if (command >= 0xC0 && chip->plain)
        chip->answers[1] = read_register(chip, command & 63);
    else
        chip->answers[1] = execute_and_review(chip, word);
    return answer;
}
