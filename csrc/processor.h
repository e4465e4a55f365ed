/* Which vector instructions the processor and the operating system both support. */

#if defined(_MSC_VER) && defined(_M_X64)
#include <immintrin.h>
#include <intrin.h>

static inline int processor_has_avx2(void) {
    const int fma_and_osxsave = (1 << 12) | (1 << 27);
    int info[4];
    __cpuid(info, 0);
    if (info[0] < 7) return 0;
    __cpuid(info, 1);
    if ((info[2] & fma_and_osxsave) != fma_and_osxsave || (_xgetbv(0) & 6) != 6) return 0;
    __cpuidex(info, 7, 0);
    return (info[1] & (1 << 5)) != 0;
}

static inline int processor_has_avx512(void) {
    const unsigned f_dq_cd_bw_vl = (1u << 16) | (1u << 17) | (1u << 28) | (1u << 30) | (1u << 31);
    int info[4];
    if (!processor_has_avx2() || (_xgetbv(0) & 0xe6) != 0xe6) return 0;
    __cpuidex(info, 7, 0);
    return ((unsigned)info[1] & f_dq_cd_bw_vl) == f_dq_cd_bw_vl;
}

#elif defined(__GNUC__) && defined(__x86_64__)

static inline int processor_has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}

static inline int processor_has_avx512(void) {
    return processor_has_avx2() && __builtin_cpu_supports("avx512f") &&
           __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
           __builtin_cpu_supports("avx512vl");
}

#else

static inline int processor_has_avx2(void) { return 0; }
static inline int processor_has_avx512(void) { return 0; }

#endif
