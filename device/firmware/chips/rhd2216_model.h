/* A model of the RHD2216's SPI side, written from its datasheet and not checked against a chip. */
#ifndef RHD2216_MODEL_H
#define RHD2216_MODEL_H

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    int16_t inputs[16]; /* what a conversion would give now */
    uint8_t registers[18];
    uint8_t chip_id;
    bool unplugged, calibrated;
    uint16_t answers[2];
    uint32_t ignoring; /* words left of a calibration */
    uint32_t settled;  /* words since the converter's register was written */
    uint32_t plain;    /* a bit for each input that converts to its counts unchanged */
} rhd2216_model;

/* The registers come up arbitrary. */
void rhd2216_model_power_on(rhd2216_model *chip);
uint16_t rhd2216_model_word(rhd2216_model *chip, uint16_t word);

#endif
