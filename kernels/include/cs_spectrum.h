/* The real FFT, and the power of an epoch in bands of frequency. */
#ifndef CS_SPECTRUM_H
#define CS_SPECTRUM_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    size_t size;
    float *twiddles; /* cos and -sin of 2 pi k / size, for k below 3 size / 4 */
    uint32_t *order; /* where the half-size complex transform leaves each of its bins */
} cs_fft;

/* The smallest size that holds count samples: a power of two, 8 or more. */
size_t cs_fft_size(size_t count);

/* The caller gives twiddles[3 * size / 2] and order[size / 2], and keeps them. */
void cs_fft_init(cs_fft *fft, size_t size, float *twiddles, uint32_t *order);

/* Pads samples[count] with zeros to the size, and writes size / 2 + 1 bins as (re, im) pairs.
 * work holds size floats. */
void cs_rfft(const cs_fft *fft, const float *samples, size_t count, float *work, float *bins);

/* A flat window whose two ends are halves of a Hann window, each `taper` samples long. With
 * taper = count / 2 it is a Hann window. Returns its sum of squares. */
double cs_tukey(float *window, size_t count, double taper);

typedef struct {
    double low_hz, high_hz;
} cs_band;

/* The power in a band, in the signal's units squared, of epochs of one length. */
typedef struct {
    cs_fft fft;
    double rate, window_energy;
    size_t length, filled;
    float *window, *epoch, *work;
} cs_band_power;

size_t cs_band_power_bytes(size_t length);

/* memory holds cs_band_power_bytes(length), aligned for float, and the caller keeps it. */
void cs_band_power_init(cs_band_power *state, double rate, size_t length, double taper_seconds,
                        void *memory);

/* Takes samples until the epoch is full, and returns how many it took. */
size_t cs_band_power_push(cs_band_power *state, const float *samples, size_t count);

/* Once filled == length: writes powers[band_count] of the epoch less its mean, and starts the next.
 * A bin across a band's edge counts in part. A band mostly above half the rate is NaN. */
void cs_band_power_take(cs_band_power *state, const cs_band *bands, size_t band_count,
                        double *powers);

#endif
