/* Eight lanes. Only this file is compiled for AVX2; simd.c asks the processor before using it. */
#include "lanes.h"

#ifdef HAS_AVX2
#include <immintrin.h>
#include <string.h>

#if defined(__clang__)
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#elif defined(__GNUC__)
#pragma GCC target("avx2,fma")
#endif

#define LANES lanes_avx2
#define WIDTH 8
typedef __m256 vec;

/* A filter that rings down into denormals runs many times slower on Intel processors. */
#define FLUSH_DENORMALS                                                                            \
    unsigned saved_mode = _mm_getcsr();                                                            \
    _mm_setcsr(saved_mode | _MM_FLUSH_ZERO_ON)
#define RESTORE_DENORMALS _mm_setcsr(saved_mode)

static inline vec all(float value) { return _mm256_set1_ps(value); }
static inline vec load(const float *from) { return _mm256_loadu_ps(from); }
static inline void store(float *to, vec a) { _mm256_storeu_ps(to, a); }
static inline vec add(vec a, vec b) { return _mm256_add_ps(a, b); }
static inline vec sub(vec a, vec b) { return _mm256_sub_ps(a, b); }
static inline vec mul(vec a, vec b) { return _mm256_mul_ps(a, b); }
static inline vec divide(vec a, vec b) { return _mm256_div_ps(a, b); }
static inline vec add_product(vec sum, vec a, vec b) { return _mm256_fmadd_ps(a, b, sum); }
static inline vec sub_product(vec sum, vec a, vec b) { return _mm256_fnmadd_ps(a, b, sum); }
static inline vec lesser(vec a, vec b) { return _mm256_min_ps(a, b); }
static inline vec greater(vec a, vec b) { return _mm256_max_ps(a, b); }

static inline vec if_less(vec a, vec b, vec yes, vec no)
{
    return _mm256_blendv_ps(no, yes, _mm256_cmp_ps(a, b, _CMP_LT_OQ));
}

static inline vec load_int8(const int8_t *from)
{
    return _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const void *)from)));
}

static inline vec two_rows(const void *const *rows, size_t row, size_t byte)
{
    __m128i low = _mm_loadu_si128((const void *)((const char *)rows[row] + byte));
    __m128i high = _mm_loadu_si128((const void *)((const char *)rows[row + 4] + byte));
    return _mm256_castsi256_ps(_mm256_inserti128_si256(_mm256_castsi128_si256(low), high, 1));
}

/* words[i] takes the i-th 32 bits from `byte` on, of every row. */
static inline void transpose(const void *const *rows, size_t byte, vec words[4])
{
    vec a = two_rows(rows, 0, byte), b = two_rows(rows, 1, byte);
    vec c = two_rows(rows, 2, byte), d = two_rows(rows, 3, byte);
    vec ab_low = _mm256_unpacklo_ps(a, b), ab_high = _mm256_unpackhi_ps(a, b);
    vec cd_low = _mm256_unpacklo_ps(c, d), cd_high = _mm256_unpackhi_ps(c, d);
    words[0] = _mm256_shuffle_ps(ab_low, cd_low, 0x44);
    words[1] = _mm256_shuffle_ps(ab_low, cd_low, 0xee);
    words[2] = _mm256_shuffle_ps(ab_high, cd_high, 0x44);
    words[3] = _mm256_shuffle_ps(ab_high, cd_high, 0xee);
}

static inline vec second_int16(vec words)
{
    return _mm256_cvtepi32_ps(_mm256_srai_epi32(_mm256_castps_si256(words), 16));
}

static inline vec first_int16(vec words)
{
    return second_int16(_mm256_castsi256_ps(_mm256_slli_epi32(_mm256_castps_si256(words), 16)));
}

#include "lanes_loops.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
