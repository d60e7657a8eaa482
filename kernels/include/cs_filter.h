/* Notch and Butterworth band-pass filters, as cascades of second-order sections.
 *
 * Coefficients and state are double: at 30 kHz the poles of a 0.5 Hz edge lie within 1e-4 of the
 * unit circle, closer than float can place them.
 */
#ifndef CS_FILTER_H
#define CS_FILTER_H

#include <stdbool.h>
#include <stddef.h>

/* (b0 + b1/z + b2/z^2) / (1 + a1/z + a2/z^2) */
typedef struct {
    double b0, b1, b2, a1, a2;
} cs_section;

/* One section that removes hz and is 3 dB down width_hz / 2 to each side. False if that does not
 * fit below half the rate. */
bool cs_design_notch(double rate, double hz, double width_hz, cs_section *section);

/* Writes sections[order]. False unless 0 < low_hz < high_hz < rate / 2. */
bool cs_design_bandpass(double rate, double low_hz, double high_hz, size_t order,
                        cs_section *sections);

/* Filters in[count] into out, which may be in. state[2 * section_count] starts as zeros and carries
 * on from call to call. */
void cs_filter(const cs_section *sections, size_t section_count, double *state, const double *in,
               size_t count, double *out);

#endif
