/* The shipped prior. The build writes it from models/cageside_models/calibration/prior.json. */
#ifndef PRIOR_H
#define PRIOR_H

#include "cs_calibration.h"

typedef union {
    float values[sizeof(cs_prior) / sizeof(float)];
    cs_prior prior;
} packed_prior;

extern const packed_prior shipped;

#endif
