/* The steps in which each lane has a complex matrix of its own: implicit ones, and all steps of a system with hops.
 *
 * Such a matrix has the pattern of a real one, and its values lie in the work space. `k` is the wavenumbers, and `p`
 * is they times the phase's duration. With `ready`, the matrices of the one block are those of the last call. */

/* For each hop: what it adds to its entry, and then what it adds to the diagonal. */
INLINE void hop_changes(const hop_list *h, int64_t components, const vec *k, cvec *changes) {
    for (int64_t e = 0; h && e < h->count; e++) {
        const cvec z = rotation(weighted(h->gain, components, k, h->count, e));
        changes[2 * e] = scale(h->rate[e], (cvec){z.re - 1, z.im});
        changes[2 * e + 1] = (cvec){{0}, weighted(h->offset, components, k, h->count, e)};
    }
}

/* a = identity I + weight (the matrix, with the changes of its hops) */
INLINE void fill_lanes(const matrix *m, double identity, double weight, const hop_places *at, const cvec *changes, cvec *a) {
    for (int32_t e = 0; e < m->start[m->size]; e++) a[e] = (cvec){(vec){0} + weight * m->value[e], {0}};
    for (int64_t i = 0; i < m->size; i++) a[m->diagonal[i]].re += identity;
    for (int64_t e = 0; at && e < at->count; e++) {
        a[at->entry[e]] = add(a[at->entry[e]], weight * at->share[e], changes[2 * at->hop[e]]);
        a[at->diagonal[e]].im += weight * at->share[e] * changes[2 * at->hop[e] + 1].im;
    }
}

/* As `factor`. */
INLINE void factor_lanes(const matrix *m, cvec *a) {
    for (int64_t i = 0; i < m->size; i++) {
        const int32_t first = m->start[i], middle = m->diagonal[i], last = m->start[i + 1];
        for (int32_t e = first; e < middle; e++)
            for (int32_t j = m->column[e], u = m->diagonal[j] + 1, at = e; u < m->start[j + 1]; u++) {
                while (m->column[at] < m->column[u]) at++;
                a[at] = less(a[at], a[e], a[u]);
            }
        const vec norm = 1 / (a[middle].re * a[middle].re + a[middle].im * a[middle].im);
        const cvec reciprocal = {a[middle].re * norm, -a[middle].im * norm};
        for (int32_t e = first; e < last; e++) a[e] = times(a[e], reciprocal);
        a[middle] = reciprocal;
    }
}

/* The two triangular solves, in place, for the rows from `first` up to `end`. Where they run `along` a line, the
 * neighbour just found is passed in a register. */
INLINE void lower_lanes(const matrix *m, const cvec *a, cvec *v, int64_t first, int64_t end, int along) {
    cvec z = {0};
    for (int64_t i = first; i < end; i++) {
        const int32_t begin = m->start[i], middle = m->diagonal[i];
        cvec y = times(a[middle], v[i]);
        for (int32_t e = begin; e < middle - along; e++) y = less(y, a[e], v[m->column[e]]);
        v[i] = z = along && begin < middle ? less(y, a[middle - 1], z) : y;
    }
}

INLINE void upper_lanes(const matrix *m, const cvec *a, cvec *v, int64_t first, int64_t end, int along) {
    cvec z = {0};
    for (int64_t i = end - 1; i >= first; i--) {
        const int32_t middle = m->diagonal[i], last = m->start[i + 1] - 1;
        cvec y = v[i];
        for (int32_t e = last; e > middle + along; e--) y = less(y, a[e], v[m->column[e]]);
        v[i] = z = along && last > middle ? less(y, a[middle + 1], z) : y;
    }
}

INLINE void solve_lanes(const matrix *m, const cvec *a, cvec *v, int64_t first, int64_t end) {
    lower_lanes(m, a, v, first, end, 1);
    upper_lanes(m, a, v, first, end, 1);
}

/* One x variable: (I - weight A - iq) v+ = recent v + older v-. `before`, and the hops, may be null. */
KERNEL void implicit_steps(int64_t blocks, int64_t repeat, cvec *v, const vec *p, const increment *t, const hop_list *h,
                           const vec *k, int64_t ready, cvec *a, const matrix *line, const hop_places *at, double weight,
                           double recent, double older, cvec *before) {
    const uint64_t mode = flush_subnormals();
    const matrix m = *line;
    const int64_t n = m.size;
    for (int64_t b = 0; b < blocks; b++, v += n, p += t->count, k += t->count) {
        if (!ready) {
            hop_changes(h, t->turning, k, a + m.start[n]);
            fill_lanes(&m, 1, -weight, at, a + m.start[n], a);
            for (int64_t i = 0; i < n; i++)
                a[m.diagonal[i]] = add(a[m.diagonal[i]], 1, (cvec){decay(t, p, n, i), -angle(t, p, n, i)});
            factor_lanes(&m, a);
        }
        for (int64_t r = 0; r < repeat; r++) {
            for (int64_t i = 0; before && i < n; i++) {
                const cvec now = v[i];
                v[i] = add(scale(recent, now), older, before[b * n + i]);
                before[b * n + i] = now;
            }
            solve_lanes(&m, a, v, 0, n);
        }
    }
    restore(mode);
}

/* `shared_steps`, with hops. */
KERNEL void hopping_steps(int64_t blocks, int64_t repeat, cvec *v, const vec *p, const increment *t, const hop_list *h,
                          const vec *k, int64_t ready, cvec *a, const matrix *line, const hop_places *at, double weight,
                          double blend) {
    const uint64_t mode = flush_subnormals();
    const matrix m = *line;
    const int64_t n = m.size;
    cvec *phase = a + m.start[n], *stage = phase + n, *changes = stage + n;
    for (int64_t b = 0; b < blocks; b++, v += n, p += t->count, k += t->count) {
        if (!ready) {
            hop_changes(h, t->turning, k, changes);
            fill_lanes(&m, 1, -weight, at, changes, a);
            factor_lanes(&m, a);
        }
        phase_factors(t, p, 1, n, 0, n, blend != 0, phase);
        for (int64_t r = 0; r < repeat; r++) {
            for (int64_t i = 0; i < n; i++) stage[i] = v[i] = times(phase[i], v[i]);
            if (blend) {
                solve_lanes(&m, a, stage, 0, n);
                for (int64_t i = 0; i < n; i++) v[i] = add(v[i], blend, add(stage[i], -1, v[i]));
            }
            solve_lanes(&m, a, v, 0, n);
        }
    }
    restore(mode);
}

/* out = P^-1 (A x). `m` and `a` are the predictor, the corrector and the two lines' factors, and A is that of `which`. */
INLINE void sweep_lanes(const matrix *const *m, cvec *const *a, int which, int64_t length, const cvec *x, cvec *out) {
    const matrix whole = *m[which], across = *m[2], along = *m[3];
    for (int64_t first = 0; first < whole.size; first += length) {
        for (int64_t i = first; i < first + length; i++) {
            cvec sum = {0};
            for (int32_t e = whole.start[i]; e < whole.start[i + 1]; e++) sum = less(sum, a[which][e], x[whole.column[e]]);
            out[i] = scale(-1, sum);
        }
        solve_lanes(&along, a[3], out, first, first + length);
        lower_lanes(&across, a[2], out, first, first + length, 0);
    }
    upper_lanes(&across, a[2], out, 0, whole.size, 0);
}

/* `adi_steps`, with hops. The two lines are not yet factored, and P has them with that `weight`. */
KERNEL void hopping_adi_steps(int64_t blocks, int64_t repeat, cvec *v, const vec *p, const increment *t, const hop_list *h,
                              const vec *k, int64_t ready, cvec *work, const matrix *const *m, const hop_places *const *at,
                              double weight, int64_t length, double dt, int64_t damping) {
    const uint64_t mode = flush_subnormals();
    const int64_t n = m[0]->size;
    cvec *phase = work, *d = phase + n, *e = d + n, *a[5] = {e + n};
    for (int j = 0; j < 4; j++) a[j + 1] = a[j] + m[j]->start[n];
    for (int64_t b = 0; b < blocks; b++, v += n, p += t->count, k += t->count) {
        if (!ready) hop_changes(h, t->turning, k, a[4]);
        for (int j = 0; j < 4 && !ready; j++) {
            fill_lanes(m[j], j > 1 || damping, j > 1 ? -weight : dt, at[j], a[4], a[j]);
            if (j > 1) factor_lanes(m[j], a[j]);
        }
        phase_factors(t, p, 1, n, 0, n, 1, phase);
        for (int64_t r = 0; r < repeat; r++) {
            for (int64_t i = 0; i < n; i++) v[i] = times(phase[i], v[i]);
            for (int64_t s = 0; s < damping; s++) {
                sweep_lanes(m, a, 0, length, v, d);
                for (int64_t i = 0; i < n; i++) v[i] = d[i];
            }
            if (damping) continue;
            sweep_lanes(m, a, 0, length, v, d);
            sweep_lanes(m, a, 1, length, d, e);
            for (int64_t i = 0; i < n; i++) v[i] = add(add(v[i], 1, d[i]), 1, e[i]);
        }
    }
    restore(mode);
}
