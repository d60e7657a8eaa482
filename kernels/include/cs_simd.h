/* The vector paths. All compute the same thing and differ only in rounding. */
#ifndef CS_SIMD_H
#define CS_SIMD_H

#include <stdbool.h>

typedef enum { CS_SIMD_PORTABLE, CS_SIMD_AVX2, CS_SIMD_NEON } cs_simd;

/* Whether this build holds the path and this processor can run it. */
bool cs_simd_available(cs_simd path);

#endif
