/* The routines that lanes.h gathers, for each width of vector register. SimdEngine calls those that `widest` names.
 *
 * One library serves every x86 node. A vector must fit a register: a wider one goes through memory, which
 * makes a step ten times as slow. */
#include <stdint.h>
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

#define EXPORT __attribute__((visibility("default")))
#define INLINE static inline __attribute__((always_inline))
#define KERNEL EXPORT TARGET
#define ROUTINE static __attribute__((noinline)) TARGET
#define UNROLLED _Pragma("GCC unroll 16")
#define THREE_AT_ONCE _Pragma("GCC unroll 3") /* so that the last three values need not change registers */
#define PHASES_AT_ONCE 4
#define TILE 64 /* nodes, which stay in the nearest cache */
#define SHIFTER 6755399441055744.0 /* adding it rounds to a whole number, which the low bits then hold */

typedef struct { int64_t size; const int32_t *start, *diagonal, *column; double *value; } matrix;
/* The angle at node i is the sum of p[k] * rates[k][i] over the first `turning` rows; the decay, over the others. */
typedef struct { int64_t count, turning; const double *rates; } increment;
/* As in system/hops.py. */
typedef struct { int64_t count; const double *rate, *gain, *offset; } hop_list;
/* The hops of one matrix: the number of each, the places of its entry and of its diagonal, and the share of it. */
typedef struct { int64_t count; const int32_t *hop, *entry, *diagonal; const double *share; } hop_places;

/* The coefficients of the cosine at even places, and of the sine at odd ones. */
static const double TAYLOR[] = {
    1, 1, -1 / 2., -1 / 6., 1 / 24., 1 / 120., -1 / 720., -1 / 5040., 1 / 40320., 1 / 362880., -1 / 3628800., -1 / 39916800.,
    1 / 479001600., 1 / 6227020800., -1 / 87178291200., -1 / 1307674368000., 1 / 20922789888000.};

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

#include "bands.h"

/* Every name in those files ends in its width, as adi_steps_4 does. */
#define PASTE(name, lanes) name##_##lanes
#define JOIN(name, lanes) PASTE(name, lanes)
#define vec JOIN(vec, LANES)
#define cvec JOIN(cvec, LANES)
#define times JOIN(times, LANES)
#define scale JOIN(scale, LANES)
#define add JOIN(add, LANES)
#define sub JOIN(sub, LANES)
#define less JOIN(less, LANES)
#define angle JOIN(angle, LANES)
#define weighted JOIN(weighted, LANES)
#define decay JOIN(decay, LANES)
#define fading JOIN(fading, LANES)
#define rotation JOIN(rotation, LANES)
#define rotations JOIN(rotations, LANES)
#define phase_factors JOIN(phase_factors, LANES)
#define load_states JOIN(load_states, LANES)
#define read_states JOIN(read_states, LANES)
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
#define recur JOIN(recur, LANES)
#define line_forward JOIN(line_forward, LANES)
#define line_backward JOIN(line_backward, LANES)
#define band_steps JOIN(band_steps, LANES)
#define lines_around JOIN(lines_around, LANES)
#define across_products JOIN(across_products, LANES)
#define along_forward JOIN(along_forward, LANES)
#define along_backward JOIN(along_backward, LANES)
#define across_backward JOIN(across_backward, LANES)
#define band_sweep JOIN(band_sweep, LANES)
#define band_adi_steps JOIN(band_adi_steps, LANES)

#define LANES 2
#define TARGET
#include "lanes.h"

#if defined(__x86_64__)
#define LANES 4
#define TARGET __attribute__((target("avx,fma")))
#include "lanes.h"

#define LANES 8
#define TARGET __attribute__((target("avx512f,fma")))
#include "lanes.h"

EXPORT int widest(void) { return __builtin_cpu_supports("avx512f") ? 8 : __builtin_cpu_supports("fma") ? 4 : 2; }
#else
EXPORT int widest(void) { return 2; }
#endif
