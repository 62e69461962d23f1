/* The routines of steps.h, for each width of vector register. SimdEngine calls those that `widest` names.
 *
 * One library serves every x86 node. A vector must fit a register: a wider one goes through memory, which
 * makes a step ten times as slow. */
#include <stdint.h>
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#define EXPORT __attribute__((visibility("default")))
#define INLINE static inline __attribute__((always_inline))
#define SHIFTER 6755399441055744.0 /* adding it rounds to a whole number, which the low bits then hold */

typedef struct { int64_t size; const int32_t *start, *diagonal, *column; double *value; } matrix;
/* The angle at node i is the sum of p[k] * rates[k][i] over the first `turning` rows; the decay, over the others. */
typedef struct { int64_t count, turning; const double *rates; } increment;
/* As in system/hops.py. */
typedef struct { int64_t count; const double *rate, *gain, *offset; } hop_list;
/* The hops of one matrix: the number of each, the places of its entry and of its diagonal, and the share of it. */
typedef struct { int64_t count; const int32_t *hop, *entry, *diagonal; const double *share; } hop_places;

/* The far field of a point start decays through the subnormal numbers, which are slow. */
INLINE uint64_t flush_subnormals(void) {
    uint64_t mode = 0;
#if defined(__x86_64__)
    mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
#elif defined(__aarch64__)
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    __asm__ volatile("msr fpcr, %0" : : "r"(mode | 1 << 24));
#endif
    return mode;
}

INLINE void restore(uint64_t mode) {
#if defined(__x86_64__)
    _mm_setcsr(mode);
#elif defined(__aarch64__)
    __asm__ volatile("msr fpcr, %0" : : "r"(mode));
#endif
}

/* Every name in steps.h ends in its width, as adi_steps_4 does. */
#define PASTE(name, lanes) name##_##lanes
#define JOIN(name, lanes) PASTE(name, lanes)
#define vec JOIN(vec, LANES)
#define cvec JOIN(cvec, LANES)
#define times JOIN(times, LANES)
#define scale JOIN(scale, LANES)
#define add JOIN(add, LANES)
#define less JOIN(less, LANES)
#define angle JOIN(angle, LANES)
#define weighted JOIN(weighted, LANES)
#define decay JOIN(decay, LANES)
#define fading JOIN(fading, LANES)
#define rotation JOIN(rotation, LANES)
#define phase_factor JOIN(phase_factor, LANES)
#define solve_lanes JOIN(solve_lanes, LANES)
#define hop_changes JOIN(hop_changes, LANES)
#define fill_lanes JOIN(fill_lanes, LANES)
#define lower_lanes JOIN(lower_lanes, LANES)
#define upper_lanes JOIN(upper_lanes, LANES)
#define sweep_lanes JOIN(sweep_lanes, LANES)
#define hopping_adi_steps JOIN(hopping_adi_steps, LANES)
#define hopping_steps JOIN(hopping_steps, LANES)
#define lower_row JOIN(lower_row, LANES)
#define upper_row JOIN(upper_row, LANES)
#define upper_line JOIN(upper_line, LANES)
#define product_row JOIN(product_row, LANES)
#define factor_lanes JOIN(factor_lanes, LANES)
#define sweep_down JOIN(sweep_down, LANES)
#define factor JOIN(factor, LANES)
#define shared_steps JOIN(shared_steps, LANES)
#define graded_steps JOIN(graded_steps, LANES)
#define implicit_steps JOIN(implicit_steps, LANES)
#define adi_steps JOIN(adi_steps, LANES)

#define LANES 2
#define KERNEL EXPORT
#include "steps.h"

#if defined(__x86_64__)
#define LANES 4
#define KERNEL EXPORT __attribute__((target("avx,fma")))
#include "steps.h"

#define LANES 8
#define KERNEL EXPORT __attribute__((target("avx512f,fma")))
#include "steps.h"

EXPORT int widest(void) { return __builtin_cpu_supports("avx512f") ? 8 : __builtin_cpu_supports("fma") ? 4 : 2; }
#else
EXPORT int widest(void) { return 2; }
#endif
