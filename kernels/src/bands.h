/* From the bins of a spectrum to the power in a band, on any vector path. */
#ifndef BANDS_H
#define BANDS_H

#include "lanes.h"

/* Writes powers[lanes->width] from the result of lanes->transform. */
void band_powers(const lane_loops *lanes, const cs_fft *fft, const float *work, double rate,
                 double window_energy, cs_band band, double *powers);

#endif
