#define INLINE static inline __attribute__((always_inline))
#define VECTOR(type, lanes) __attribute__((vector_size(sizeof(type) * (lanes)), aligned(4)))
#define FETCH(p, bytes) _Pragma("GCC unroll 64") \
    for (int byte = 0; byte < (bytes); byte += 64) __builtin_prefetch((char *)(p) + byte)
#ifndef __has_builtin
#define __has_builtin(name) 0
#endif
#if __has_builtin(__builtin_shufflevector)
#define SHUFFLE __builtin_shufflevector
#endif
#ifdef __SSE2__ /* Subnormal numbers cost a hundred cycles each, and single precision meets them. */
#define FLUSH_SUBNORMALS unsigned mode = __builtin_ia32_stmxcsr(); __builtin_ia32_ldmxcsr(mode | 0x8040);
#define RESTORE_MODE __builtin_ia32_ldmxcsr(mode);
#else
#define FLUSH_SUBNORMALS
#define RESTORE_MODE
#endif
/* Copy `count` rows, and then repeat the last up to `wanted`. */
static __attribute__((noinline, cold)) void *padded(void *to, void *from, long row, int count, int wanted) {
    for (int l = 0; l < wanted; l++)
        __builtin_memcpy((char *)to + l * row, (char *)from + (l < count ? l : count - 1) * row, row);
    return to;
}
