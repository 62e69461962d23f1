/* Time steps for LANES wavenumbers side by side, one in each vector lane. kernel.c includes this for each width.
 *
 * Matrices are in compressed rows, with sorted columns and with room for their LU factors. A line
 * matrix couples nodes along one axis only. Lanes never mix, so a wavenumber's result does not
 * depend on its neighbours in the block. */

typedef double vec __attribute__((vector_size(8 * LANES), aligned(8)));
typedef struct { vec re, im; } cvec;

INLINE cvec times(cvec a, cvec b) { return (cvec){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
INLINE cvec scale(double a, cvec b) { return (cvec){a * b.re, a * b.im}; }
INLINE cvec add(cvec a, double b, cvec c) { return (cvec){a.re + b * c.re, a.im + b * c.im}; }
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
#pragma GCC unroll 12
    for (int n = 12; n > 0; n--) sum = 1 + rest * (1.0 / n) * sum;
    return sum * (vec)(((bits)shifted + 1023) << 52);
}

/* exp(iq): reduced to [-pi, pi], by Taylor's series at a quarter of that, then squared twice. */
INLINE cvec rotation(vec q) {
    vec turns = q * 0.15915494309189535 + SHIFTER - SHIFTER;
    vec r = 0.25 * (q - turns * 6.2831853069365025 - turns * 2.430840202602477e-10), rr = r * r;
    vec c = 1 - rr * (1.0 / 240), s = 1 - rr * (1.0 / 272);
#pragma GCC unroll 8
    for (int n = 14; n > 0; n -= 2) {
        c = 1 - rr * (1.0 / (n * (n - 1))) * c;
        s = 1 - rr * (1.0 / (n * (n + 1))) * s;
    }
    cvec z = {c, s * r};
    z = times(z, z);
    return times(z, z);
}

/* What multiplies v at node i: the exponential, if it is to be `exact`, and else its first two terms. */
INLINE cvec phase_factor(const increment *t, const vec *p, int64_t size, int64_t i, int exact) {
    const vec q = angle(t, p, size, i);
    if (!exact) return (cvec){1 - decay(t, p, size, i), q};
    const cvec z = rotation(q);
    if (t->turning == t->count) return z;
    const vec left = fading(decay(t, p, size, i));
    return (cvec){left * z.re, left * z.im};
}

/* Crout's LU of I - weight A, in place. Each row is divided by its pivot, whose reciprocal takes the diagonal. */
KERNEL void factor(matrix *m, double weight) {
    double *a = m->value;
    for (int64_t i = 0; i < m->size; i++) {
        const int32_t first = m->start[i], middle = m->diagonal[i], last = m->start[i + 1];
        for (int32_t k = first; k < last; k++) a[k] = (k == middle) - weight * a[k];
        for (int32_t k = first; k < middle; k++)
            for (int32_t j = m->column[k], u = m->diagonal[j] + 1, at = k; u < m->start[j + 1]; u++) {
                while (m->column[at] < m->column[u]) at++;
                a[at] -= a[k] * a[u];
            }
        const double reciprocal = 1 / a[middle];
        for (int32_t k = first; k < last; k++) a[k] *= reciprocal;
        a[middle] = reciprocal;
    }
}

/* One row of a triangular solve. Along a line, the neighbour just found is passed in a register. */
INLINE cvec lower_row(const matrix *m, const cvec *x, int64_t i, cvec b, const cvec *neighbour) {
    const int32_t first = m->start[i], middle = m->diagonal[i], end = neighbour ? middle - 1 : middle;
    b = scale(m->value[middle], b);
    for (int32_t k = first; k < end; k++) b = add(b, -m->value[k], x[m->column[k]]);
    return neighbour && first < middle ? add(b, -m->value[end], *neighbour) : b;
}

INLINE cvec upper_row(const matrix *m, const cvec *x, int64_t i, const cvec *neighbour) {
    const int32_t middle = m->diagonal[i], last = m->start[i + 1] - 1, end = neighbour ? middle + 1 : middle;
    cvec b = x[i];
    for (int32_t k = last; k > end; k--) b = add(b, -m->value[k], x[m->column[k]]);
    return neighbour && last > middle ? add(b, -m->value[end], *neighbour) : b;
}

INLINE void upper_line(const matrix *m, cvec *x, int64_t first, int64_t end) {
    cvec z = {0};
    for (int64_t i = end - 1; i >= first; i--) x[i] = z = upper_row(m, x, i, &z);
}

INLINE cvec product_row(const matrix *m, const cvec *x, int64_t i) {
    cvec even = {0}, odd = {0};
    int32_t k = m->start[i];
    for (; k + 1 < m->start[i + 1]; k += 2) {
        even = add(even, m->value[k], x[m->column[k]]);
        odd = add(odd, m->value[k + 1], x[m->column[k + 1]]);
    }
    if (k < m->start[i + 1]) even = add(even, m->value[k], x[m->column[k]]);
    return add(even, 1, odd);
}

/* One x variable, one real matrix for all lanes. With `blend` 0, the explicit Euler step; else the split step. */
KERNEL void shared_steps(int64_t blocks, int64_t repeat, cvec *v, const vec *p, const increment *t, const matrix *lu,
                         double blend, cvec *work) {
    const uint64_t mode = flush_subnormals();
    const matrix m = *lu;
    const int64_t n = m.size;
    cvec *phase = work, *stage = work + n;
    for (int64_t b = 0; b < blocks; b++, v += n, p += t->count) {
        for (int64_t i = 0, last = 0; i < n; i++) {
            /* On a plateau of the rate, as in an occupation time, the cell averages differ by rounding alone. */
            if (i && t->count == 1 && __builtin_fabs(t->rates[i] - t->rates[last]) <= 1e-15 * __builtin_fabs(t->rates[i])) {
                phase[i] = phase[last];
                continue;
            }
            phase[i] = phase_factor(t, p, n, last = i, blend != 0);
        }
        for (int64_t r = 0; r < repeat; r++) {
            cvec z = {0};
            if (blend) {
                for (int64_t i = 0; i < n; i++) stage[i] = z = lower_row(&m, stage, i, v[i] = times(phase[i], v[i]), &z);
                upper_line(&m, stage, 0, n);
                for (int64_t i = 0; i < n; i++) v[i] = z = lower_row(&m, v, i, add(v[i], blend, add(stage[i], -1, v[i])), &z);
            } else {
                for (int64_t i = 0; i < n; i++) v[i] = z = lower_row(&m, v, i, times(phase[i], v[i]), &z);
            }
            upper_line(&m, v, 0, n);
        }
    }
    restore(mode);
}

/* `shared_steps` for `count` steps of different lengths. Step s factors I - weights[s] A into `lu`, and turns the
 * phase for durations[s]. */
KERNEL void graded_steps(int64_t blocks, int64_t count, cvec *v, const vec *p, const increment *t, const matrix *line,
                         const double *weights, const double *durations, double blend, matrix *lu, vec *scaled_p,
                         cvec *work) {
    for (int64_t s = 0; s < count; s++) {
        for (int32_t k = 0; k < line->start[line->size]; k++) lu->value[k] = line->value[k];
        factor(lu, weights[s]);
        for (int64_t k = 0; k < blocks * t->count; k++) scaled_p[k] = p[k] * durations[s];
        shared_steps(blocks, 1, v, scaled_p, t, lu, blend, work);
    }
}

/* The forward half of out = P^-1 (weight A x [+ x]), P being the product of both line matrices.
 * It goes line by line, so that each line is still in the cache for the solves. */
INLINE void sweep_down(const matrix *a, const matrix *across, const matrix *along, int64_t length, double weight,
                       const cvec *x, int plus_x, cvec *out) {
    for (int64_t first = 0; first < a->size; first += length) {
        cvec z = {0};
        for (int64_t i = first; i < first + length; i++) {
            const cvec b = scale(weight, product_row(a, x, i));
            out[i] = z = lower_row(along, out, i, plus_x ? add(b, 1, x[i]) : b, &z);
        }
        upper_line(along, out, first, first + length);
        for (int64_t i = first; i < first + length; i++) out[i] = lower_row(across, out, i, out[i], 0);
    }
}

/* Two x variables, by alternating directions:  d = P^-1 dt A v,   v+ = v + d + P^-1 dt B d.
 * With `damping` above 0, that many steps of v+ = P^-1 (v + dt A v) instead. */
KERNEL void adi_steps(int64_t blocks, int64_t repeat, cvec *v, const vec *p, const increment *t, const matrix *predictor,
                      const matrix *corrector, const matrix *first_lu, const matrix *second_lu, int64_t length,
                      double dt, int64_t damping, cvec *work) {
    const uint64_t mode = flush_subnormals();
    const matrix a = *predictor, c = *corrector, across = *first_lu, along = *second_lu;
    const int64_t n = a.size;
    cvec *d = work, *e = work + n;
    for (int64_t b = 0; b < blocks; b++, v += n, p += t->count) {
        for (int64_t i = 0; i < n; i++) v[i] = times(phase_factor(t, p, n, i, 1), v[i]);
        for (int64_t r = 0; r < damping; r++) {
            sweep_down(&a, &across, &along, length, dt, v, 1, d);
            for (int64_t i = n - 1; i >= 0; i--) v[i] = d[i] = upper_row(&across, d, i, 0);
        }
        for (int64_t r = 1; r <= repeat && !damping; r++) {
            sweep_down(&a, &across, &along, length, dt, v, 0, d);
            for (int64_t i = n - 1; i >= 0; i--) d[i] = upper_row(&across, d, i, 0);
            sweep_down(&c, &across, &along, length, dt, d, 0, e);
            for (int64_t i = n - 1; i >= 0; i--) {
                const cvec next = add(add(v[i], 1, d[i]), 1, e[i] = upper_row(&across, e, i, 0));
                v[i] = r < repeat ? times(phase_factor(t, p, n, i, 1), next) : next;
            }
        }
    }
    restore(mode);
}

#include "lane_steps.h"

#undef LANES
#undef KERNEL
