/* A hint that memory will soon be needed. */

#if defined(__GNUC__)
#define prefetch(address) __builtin_prefetch(address)
#else
#define prefetch(address) ((void)0)
#endif

/* Whether the processor and the operating system both support AVX2 and FMA. */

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

#elif defined(__GNUC__) && defined(__x86_64__)

static inline int processor_has_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
}

#else

static inline int processor_has_avx2(void) { return 0; }

#endif
