/* Four lanes: every 64-bit ARM, and 32-bit ARM where the compiler is set to use NEON. */
#include "lanes.h"

#ifdef HAS_NEON
#include <arm_neon.h>
#include <string.h>

#define LANES lanes_neon
#define WIDTH 4
typedef float32x4_t vec;

static inline vec all(float value) { return vdupq_n_f32(value); }
static inline vec load(const float *from) { return vld1q_f32(from); }
static inline void store(float *to, vec a) { vst1q_f32(to, a); }
static inline vec add(vec a, vec b) { return vaddq_f32(a, b); }
static inline vec sub(vec a, vec b) { return vsubq_f32(a, b); }
static inline vec mul(vec a, vec b) { return vmulq_f32(a, b); }
static inline vec lesser(vec a, vec b) { return vminq_f32(a, b); }
static inline vec greater(vec a, vec b) { return vmaxq_f32(a, b); }

static inline vec if_less(vec a, vec b, vec yes, vec no)
{
    return vbslq_f32(vcltq_f32(a, b), yes, no);
}

#if defined(__ARM_FEATURE_FMA) || defined(_M_ARM64)
static inline vec add_product(vec sum, vec a, vec b) { return vfmaq_f32(sum, a, b); }
static inline vec sub_product(vec sum, vec a, vec b) { return vfmsq_f32(sum, a, b); }
#else
static inline vec add_product(vec sum, vec a, vec b) { return vmlaq_f32(sum, a, b); }
static inline vec sub_product(vec sum, vec a, vec b) { return vmlsq_f32(sum, a, b); }
#endif

#if defined(__aarch64__) || defined(_M_ARM64)
static inline vec divide(vec a, vec b) { return vdivq_f32(a, b); }
#else
static inline vec divide(vec a, vec b) { return a / b; } /* the compiler takes a lane at a time */
#endif

static inline vec load_int8(const int8_t *from)
{
    int32_t four;
    memcpy(&four, from, sizeof four);
    int16x8_t wide = vmovl_s8(vreinterpret_s8_s32(vdup_n_s32(four)));
    return vcvtq_f32_s32(vmovl_s16(vget_low_s16(wide)));
}

static inline vec one_row(const void *const *rows, size_t row, size_t byte)
{
    return vreinterpretq_f32_u8(vld1q_u8((const uint8_t *)rows[row] + byte));
}

/* words[i] takes the i-th 32 bits from `byte` on, of every row. */
static inline void transpose(const void *const *rows, size_t byte, vec words[4])
{
    float32x4x2_t ac = vzipq_f32(one_row(rows, 0, byte), one_row(rows, 2, byte));
    float32x4x2_t bd = vzipq_f32(one_row(rows, 1, byte), one_row(rows, 3, byte));
    float32x4x2_t low = vzipq_f32(ac.val[0], bd.val[0]), high = vzipq_f32(ac.val[1], bd.val[1]);
    words[0] = low.val[0];
    words[1] = low.val[1];
    words[2] = high.val[0];
    words[3] = high.val[1];
}

static inline vec second_int16(vec words)
{
    return vcvtq_f32_s32(vshrq_n_s32(vreinterpretq_s32_f32(words), 16));
}

static inline vec first_int16(vec words)
{
    return second_int16(vreinterpretq_f32_s32(vshlq_n_s32(vreinterpretq_s32_f32(words), 16)));
}

#include "lanes_loops.h"
#endif
