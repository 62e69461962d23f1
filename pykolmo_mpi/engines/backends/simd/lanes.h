/* Arithmetic on LANES wavenumbers side by side, one in each vector lane. kernel.c includes this for each width.
 *
 * Lanes never mix, and no branch depends on one, so a wavenumber's result does not depend on its neighbours in the block. */

typedef double vec __attribute__((vector_size(8 * LANES), aligned(8)));
typedef struct { vec re, im; } cvec;

INLINE cvec times(cvec a, cvec b) { return (cvec){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
INLINE cvec scale(double a, cvec b) { return (cvec){a * b.re, a * b.im}; }
INLINE cvec add(cvec a, double b, cvec c) { return (cvec){a.re + b * c.re, a.im + b * c.im}; }
INLINE cvec sub(cvec a, double b, cvec c) { return (cvec){a.re - b * c.re, a.im - b * c.im}; }
INLINE cvec less(cvec a, cvec b, cvec c) {
    return (cvec){a.re + b.im * c.im - b.re * c.re, a.im - b.im * c.re - b.re * c.im};
}

/* The sum of p[k] * rows[k][i] over one or more rows of that size. */
INLINE vec weighted(const double *rows, int64_t count, const vec *p, int64_t size, int64_t i) {
    vec q = p[0] * rows[i];
    for (int64_t k = 1; k < count; k++) q += p[k] * rows[k * size + i];
    return q;
}

INLINE vec angle(const increment *t, const vec *p, int64_t size, int64_t i) {
    return weighted(t->rates, t->turning, p, size, i);
}

INLINE vec decay(const increment *t, const vec *p, int64_t size, int64_t i) {
    const int64_t first = t->turning;
    return first < t->count ? weighted(t->rates + first * size, t->count - first, p + first, size, i) : (vec){0};
}

/* exp(-r), as a power of 2 times Taylor's series. Beyond 700 it stays at 1e-304. */
INLINE vec fading(vec r) {
    typedef uint64_t bits __attribute__((vector_size(8 * LANES), aligned(8)));
    const vec most = (vec){0} + 700;
    const bits beyond = (bits)(r > most);
    r = (vec)(((bits)r & ~beyond) | ((bits)most & beyond));
    const vec shifted = SHIFTER - r * 1.4426950408889634, power = shifted - SHIFTER;
    const vec rest = -r - power * 0.693147180369123816490 - power * 1.90821492927058770002e-10;
    vec sum = 1 + rest * (1.0 / 13);
    UNROLLED for (int n = 12; n > 0; n--) sum = 1 + rest * (1.0 / n) * sum;
    return sum * (vec)(((bits)shifted + 1023) << 52);
}

/* exp(iq) for `count` angles, up to PHASES_AT_ONCE: each is reduced to [-pi, pi], found by Taylor's series at a quarter
 * of that, and then squared twice. The series go side by side, for each term must wait for the last. */
INLINE void rotations(int count, const vec *q, cvec *z) {
    vec r[PHASES_AT_ONCE], rr[PHASES_AT_ONCE];
    UNROLLED for (int k = 0; k < count; k++) {
        const vec turns = q[k] * 0.15915494309189535 + SHIFTER - SHIFTER;
        r[k] = 0.25 * q[k] - turns * (6.2831853069365025 / 4) - turns * (2.430840202602477e-10 / 4);
        rr[k] = r[k] * r[k];
        z[k] = (cvec){rr[k] * TAYLOR[16] + TAYLOR[14], (vec){0} + TAYLOR[15]};
    }
    UNROLLED for (int n = 12; n >= 0; n -= 2)
        UNROLLED for (int k = 0; k < count; k++) z[k] = (cvec){z[k].re * rr[k] + TAYLOR[n], z[k].im * rr[k] + TAYLOR[n + 1]};
    UNROLLED for (int k = 0; k < count; k++) {
        const vec sine = z[k].im * r[k], twice = sine + sine;
        const cvec half = {1 - twice * sine, twice * z[k].re};
        z[k] = (cvec){1 - (half.im + half.im) * half.im, (half.im + half.im) * half.re};
    }
}

INLINE cvec rotation(vec q) {
    cvec z;
    rotations(1, &q, &z);
    return z;
}

/* What multiplies v at the `count` nodes from `first` on, over that duration: the exponential, if it is to be `exact`,
 * and else its first two terms. */
ROUTINE void phase_factors(const increment *t, const vec *wavenumbers, double duration, int64_t size, int64_t first,
                           int64_t count, int exact, cvec *restrict out) {
    vec p[t->count];
    for (int64_t k = 0; k < t->count; k++) p[k] = wavenumbers[k] * duration;
    if (!exact) {
        for (int64_t i = 0; i < count; i++) out[i] = (cvec){1 - decay(t, p, size, first + i), angle(t, p, size, first + i)};
        return;
    }
    const double *rates = t->rates + first;
    int64_t i = 0;
    for (int64_t last = 0; i + PHASES_AT_ONCE <= count; i += PHASES_AT_ONCE) {
        /* On a plateau of the rate, as in an occupation time, the cell averages differ by rounding alone. */
        int flat = i && t->turning == 1;
        for (int k = 0; flat && k < PHASES_AT_ONCE; k++)
            flat = __builtin_fabs(rates[i + k] - rates[last]) <= 1e-15 * __builtin_fabs(rates[last]);
        if (flat) {
            UNROLLED for (int k = 0; k < PHASES_AT_ONCE; k++) out[i + k] = out[last];
            continue;
        }
        vec q[PHASES_AT_ONCE];
        cvec z[PHASES_AT_ONCE];
        UNROLLED for (int k = 0; k < PHASES_AT_ONCE; k++) q[k] = p[0] * rates[i + k];
        for (int64_t row = 1; row < t->turning; row++)
            UNROLLED for (int k = 0; k < PHASES_AT_ONCE; k++) q[k] += p[row] * rates[row * size + i + k];
        rotations(PHASES_AT_ONCE, q, z);
        UNROLLED for (int k = 0; k < PHASES_AT_ONCE; k++) out[i + k] = z[k];
        last = i + PHASES_AT_ONCE - 1;
    }
    for (; i < count; i++) out[i] = rotation(angle(t, p, size, first + i));
    for (i = 0; t->turning < t->count && i < count; i++) {
        const vec left = fading(decay(t, p, size, first + i));
        out[i] = (cvec){left * out[i].re, left * out[i].im};
    }
}

/* Takes `count` rows of complex numbers into the lanes. Any lanes left over hold zeros. */
KERNEL void load_states(int64_t count, int64_t size, cvec *v, const double *rows) {
    for (int64_t first = 0; first < count; first += LANES, v += size, rows += 2 * LANES * size)
        for (int64_t i = 0; i < size; i++)
            for (int k = 0; k < LANES; k++) {
                v[i].re[k] = first + k < count ? rows[2 * (k * size + i)] : 0;
                v[i].im[k] = first + k < count ? rows[2 * (k * size + i) + 1] : 0;
            }
}

/* The reverse. Unless `t` is null, the rows are turned by its phase over that duration. */
KERNEL void read_states(int64_t count, int64_t size, const cvec *v, const vec *p, const increment *t, double duration,
                        double *rows) {
    cvec tile[TILE];
    for (int64_t b = 0; b * LANES < count; b++, v += size, rows += 2 * LANES * size)
        for (int64_t first = 0; first < size; first += TILE) {
            const int64_t length = size - first < TILE ? size - first : TILE;
            if (t) phase_factors(t, p + b * t->count, duration, size, first, length, 1, tile);
            for (int64_t i = 0; t && i < length; i++) tile[i] = times(tile[i], v[first + i]);
            const cvec *from = t ? tile : v + first;
            for (int k = 0; k < LANES && b * LANES + k < count; k++)
                for (int64_t i = 0; i < length; i++) {
                    rows[2 * (k * size + first + i)] = from[i].re[k];
                    rows[2 * (k * size + first + i) + 1] = from[i].im[k];
                }
        }
}

#include "steps.h"
#include "lane_steps.h"
#include "band_steps.h"

#undef LANES
#undef TARGET
