/* The steps with one real matrix for all lanes, whatever its pattern.
 *
 * Matrices are in compressed rows, with sorted columns and with room for their LU factors. A line
 * matrix couples nodes along one axis only. */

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
    for (int32_t k = first; k < end; k++) b = sub(b, m->value[k], x[m->column[k]]);
    return neighbour && first < middle ? sub(b, m->value[end], *neighbour) : b;
}

INLINE cvec upper_row(const matrix *m, const cvec *x, int64_t i, const cvec *neighbour) {
    const int32_t middle = m->diagonal[i], last = m->start[i + 1] - 1, end = neighbour ? middle + 1 : middle;
    cvec b = x[i];
    for (int32_t k = last; k > end; k--) b = sub(b, m->value[k], x[m->column[k]]);
    return neighbour && last > middle ? sub(b, m->value[end], *neighbour) : b;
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
        phase_factors(t, p, 1, n, 0, n, blend != 0, phase);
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
    cvec *d = work, *e = d + n, *phase = e + n;
    for (int64_t b = 0; b < blocks; b++, v += n, p += t->count) {
        phase_factors(t, p, 1, n, 0, n, 1, phase);
        for (int64_t i = 0; i < n; i++) v[i] = times(phase[i], v[i]);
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
                v[i] = r < repeat ? times(phase[i], next) : next;
            }
        }
    }
    restore(mode);
}
