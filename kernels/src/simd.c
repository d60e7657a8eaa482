#include "cs_simd.h"

#include "lanes.h"

#if defined(HAS_AVX2) && defined(_MSC_VER)
#include <intrin.h>

static bool runs_avx2(void)
{
    enum { FMA = 1 << 12, OSXSAVE = 1 << 27, AVX = 1 << 28, AVX2 = 1 << 5, YMM_SAVED = 6 };
    int basic[4], extended[4];
    __cpuid(basic, 1);
    __cpuidex(extended, 7, 0);
    return (basic[2] & (FMA | OSXSAVE | AVX)) == (FMA | OSXSAVE | AVX) && (extended[1] & AVX2)
           && (_xgetbv(0) & YMM_SAVED) == YMM_SAVED;
}
#elif defined(HAS_AVX2)
static bool runs_avx2(void)
{
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}
#endif

const lane_loops *lanes_for(cs_simd path)
{
#if defined(HAS_AVX2)
    if (path == CS_SIMD_AVX2 && runs_avx2())
        return &lanes_avx2;
#elif defined(HAS_NEON)
    if (path == CS_SIMD_NEON)
        return &lanes_neon;
#endif
    return path == CS_SIMD_PORTABLE ? &lanes_portable : NULL;
}

bool cs_simd_available(cs_simd path)
{
    return lanes_for(path) != NULL;
}
