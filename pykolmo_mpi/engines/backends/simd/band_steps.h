/* Split steps on the bands of bands.h. Each routine takes `count` steps of their own sizes, and each `repeat` times. */

/* One row of a triangular solve. The values just `found` stay in registers, and the nearest is needed last. */
INLINE cvec recur(int reach, cvec b, const double *entries, cvec *found) {
    UNROLLED for (int k = reach - 1; k >= 0; k--) b = sub(b, entries[k], found[k]);
    UNROLLED for (int k = reach - 1; k > 0; k--) found[k] = found[k - 1];
    return found[0] = b;
}

/* One x variable. A step's first solve starts from the front of the line and its second from the back, so that each
 * pass over the line does half of one solve and half of the next, and neither waits for its own last value.
 *
 * This pass `ends` the last step, and `begins` the next. */
INLINE void line_forward(int reach, int64_t n, int ends, const double *second, int begins, const cvec *phase,
                         const double *first, cvec *v, cvec *stage) {
    cvec ended[MOST_REACH] = {0}, begun[MOST_REACH] = {0};
    THREE_AT_ONCE for (int64_t i = 0; i < n; i++) {
        cvec z = ends ? recur(reach, v[i], second + i * reach, ended) : v[i];
        v[i] = z = begins ? times(phase[i], z) : z;
        if (begins) stage[i] = recur(reach, scale(first[i * (reach + 1)], z), first + i * (reach + 1) + 1, begun);
    }
}

INLINE void line_backward(int reach, int64_t n, const double *second, const double *first, double blend, cvec *v,
                          const cvec *stage) {
    cvec ended[MOST_REACH] = {0}, begun[MOST_REACH] = {0};
    THREE_AT_ONCE for (int64_t i = n - 1; i >= 0; i--) {
        const cvec z = add(v[i], blend, add(recur(reach, stage[i], second + i * reach, ended), -1, v[i]));
        v[i] = recur(reach, scale(first[i * (reach + 1)], z), first + i * (reach + 1) + 1, begun);
    }
}

/* Step s solves twice with I - stage_weight sizes[s] L, after turning the phase for durations[s]. */
KERNEL void band_steps(int64_t blocks, int64_t repeat, cvec *states, const vec *p, const increment *t, bands *m, int64_t count,
                       const double *sizes, const double *durations, double stage_weight, cvec *work) {
    const uint64_t mode = flush_subnormals();
    const int64_t n = m->size;
    const double blend = 1 / stage_weight - 1;
    cvec *phase = work, *stage = work + n;
    for (int64_t s = 0, pair = 0; s < count; s++) {
        const double *earlier = lu_of(m, pair, 1).second;
        pair = factor_line(m, stage_weight * sizes[s], pair);
        const band_lu front = lu_of(m, pair, 0), back = lu_of(m, pair, 1);
        for (int64_t b = 0; b < blocks; b++) {
            cvec *v = states + b * n;
            phase_factors(t, p + b * t->count, durations[s], n, 0, n, 1, phase);
            WITH_REACH(reach, m->along_reach, {
                for (int64_t r = 0; r < repeat; r++) {
                    if (r || s) line_forward(reach, n, 1, r ? back.second : earlier, 1, phase, front.first, v, stage);
                    else line_forward(reach, n, 0, 0, 1, phase, front.first, v, stage);
                    line_backward(reach, n, front.second, back.first, blend, v, stage);
                }
                if (s == count - 1) line_forward(reach, n, 1, back.second, 0, 0, 0, v, 0);
            })
        }
    }
    restore(mode);
}

/* Two x variables. These are the lines of x at `count` distances from the one at `first`; or zeros, off the grid. */
INLINE void lines_around(const bands *m, const cvec *x, int64_t first, int64_t from, int64_t step, int count,
                         const cvec *zeros, const cvec **lines) {
    UNROLLED for (int k = 0; k < count; k++) {
        const int64_t at = first + (from + k * step) * m->length;
        lines[k] = at < 0 || at >= m->size ? zeros : x + at;
    }
}

/* For one line:  sum = (w.lines across + w.mixed left + w.own) x,  and  half = w.mixed inner x. */
INLINE void across_products(int reach, int mixed, const bands *m, int64_t first, blend_weights w, const cvec *x,
                            const cvec *zeros, cvec *restrict sum, cvec *restrict half) {
    const cvec *lines[WIDEST];
    lines_around(m, x, first, -reach, 1, 2 * reach + 1, zeros, lines);
    const double *band = m->across + first * (2 * reach + 1), *inner = m->inner + first * 2 * reach, *left = m->left + first;
    for (int64_t j = 0, length = m->length; j < length; j++, band += 2 * reach + 1, inner += 2 * reach) {
        cvec whole = scale(band[reach], lines[reach][j]), part = {0};
        UNROLLED for (int k = 0; k < 2 * reach; k++) {
            const cvec z = lines[k + (k >= reach)][j];
            whole = add(whole, band[k + (k >= reach)], z);
            if (mixed) part = k ? add(part, inner[k], z) : scale(inner[k], z);
        }
        sum[j] = add(scale(w.mixed * left[j] + w.own, lines[reach][j]), w.lines, whole);
        if (mixed) half[j] = scale(w.mixed, part);
    }
}

/* Adds `outer` times `half` to the sum, and takes the first half of the solve along the line. */
INLINE void along_forward(int reach, int mixed, int64_t length, const double *outer, const double *first,
                          const cvec *restrict half, cvec *restrict sum) {
    cvec found[MOST_REACH] = {0};
    THREE_AT_ONCE for (int64_t j = 0; j < length; j++, outer += 2 * reach, first += reach + 1) {
        cvec z = sum[j];
        UNROLLED for (int k = 0; k < 2 * reach * mixed; k++) z = add(z, outer[k], half[j - reach + k + (k >= reach)]);
        sum[j] = recur(reach, scale(first[0], z), first + 1, found);
    }
}

/* Ends that solve, takes `lent` times x back, and does this line's part of the first half of the solve across. */
INLINE void along_backward(int wide, int reach, const bands *m, int64_t at, double lent, const cvec *x, const cvec *zeros,
                           const cvec *sum, cvec *out) {
    const cvec *lines[MOST_REACH];
    lines_around(m, out, at, -1, -1, wide, zeros, lines);
    const double *second = lu_of(m, 0, 1).second + at * reach, *first = lu_of(m, 0, 0).first + at * (wide + 1);
    cvec found[MOST_REACH] = {0};
    THREE_AT_ONCE for (int64_t j = m->length - 1; j >= 0; j--) {
        cvec z = scale(first[j * (wide + 1)], sub(recur(reach, sum[j], second + j * reach, found), lent, x[at + j]));
        UNROLLED for (int k = 0; k < wide; k++) z = sub(z, first[j * (wide + 1) + 1 + k], lines[k][j]);
        out[at + j] = z;
    }
}

/* The second half of the solve across, in place. If `v` `gains`, it gains `d` and the solution, and then perhaps `turns`. */
INLINE void across_backward(int reach, const bands *m, const cvec *zeros, cvec *out, int gains, cvec *v, const cvec *d,
                            int turns, const cvec *phase) {
    const double *second = lu_of(m, 0, 0).second;
    for (int64_t length = m->length, at = m->size - length; at >= 0; at -= length) {
        const cvec *lines[MOST_REACH];
        lines_around(m, out, at, 1, 1, reach, zeros, lines);
        for (int64_t j = 0, i = at; j < length; j++, i++) {
            cvec z = out[i];
            UNROLLED for (int k = 0; k < reach; k++) z = sub(z, second[i * reach + k], lines[k][j]);
            out[i] = z;
            if (!gains) continue;
            z = add(add(v[i], 1, d[i]), 1, z);
            v[i] = turns ? times(phase[i], z) : z;
        }
    }
}

/* All but `across_backward` of  out = P^-1 (w.lines (across + along) + w.mixed (the mixed terms) + w.own) x,  where
 * P = (I - weight along) (I - weight across). It goes line by line, so that each line is still in the cache for the solves.
 * The product with `along` is free, for (I - weight along)^-1 weight along x = (I - weight along)^-1 x - x. */
ROUTINE void band_sweep(const bands *m, blend_weights w, const cvec *x, cvec *out, cvec *scratch) {
    const int64_t length = m->length;
    const double lent = w.lines / m->weights[0];
    const entry *rest = m->rest, *end = rest + m->rest_count;
    cvec *zeros = scratch, *half = zeros + length + MOST_REACH, *sum = half + length + MOST_REACH;
    w.own += lent;
    for (int64_t at = 0; at < m->size; at += length) {
        WITH_REACH(wide, m->across_reach, {
            if (m->mixed) across_products(wide, 1, m, at, w, x, zeros, sum, half);
            else across_products(wide, 0, m, at, w, x, zeros, sum, half);
        })
        for (; rest < end && rest->row < at + length; rest++)
            sum[rest->row - at] = add(sum[rest->row - at], w.mixed * rest->value, x[rest->column]);
        WITH_REACH(reach, m->along_reach, {
            const double *outer = m->outer + at * 2 * reach, *first = lu_of(m, 0, 1).first + at * (reach + 1);
            if (m->mixed) along_forward(reach, 1, length, outer, first, half, sum);
            else along_forward(reach, 0, length, outer, first, half, sum);
            WITH_REACH(wide, m->across_reach, along_backward(wide, reach, m, at, lent, x, zeros, sum, out))
        })
    }
}

/* As `adi_steps`, by the modified Craig-Sneyd scheme with that `theta`. */
KERNEL void band_adi_steps(int64_t blocks, int64_t repeat, cvec *states, const vec *p, const increment *t, bands *m,
                           int64_t count, const double *sizes, const double *durations, double theta, int64_t damping,
                           cvec *work) {
    const uint64_t mode = flush_subnormals();
    const int64_t n = m->size;
    cvec *d = work, *e = d + n, *scratch = e + n, *phase = scratch + 3 * m->length + 2 * MOST_REACH;
    for (cvec *z = scratch; z < phase; z++) *z = (cvec){0};
    for (int64_t s = 0; s < count; s++, damping = 0) {
        const double dt = damping ? sizes[s] / damping : sizes[s];
        factor_directions(m, damping ? dt : theta * dt);
        for (int64_t b = 0; b < blocks; b++) {
            cvec *v = states + b * n;
            for (int64_t first = 0; first < n; first += TILE) { /* the phases are kept only if they serve again */
                const int64_t length = n - first < TILE ? n - first : TILE;
                cvec *tile = phase + first * (repeat > 1);
                phase_factors(t, p + b * t->count, durations[s], n, first, length, 1, tile);
                for (int64_t i = 0; i < length; i++) v[first + i] = times(tile[i], v[first + i]);
            }
            for (int64_t r = 0; r < (damping ? damping : repeat); r++) {
                band_sweep(m, (blend_weights){damping ? 0 : dt, dt, damping > 0}, v, d, scratch);
                WITH_REACH(wide, m->across_reach, across_backward(wide, m, scratch, d, 0, 0, 0, 0, 0))
                if (damping) {
                    __builtin_memcpy(v, d, n * sizeof(cvec));
                    continue;
                }
                band_sweep(m, (blend_weights){(0.5 - theta) * dt, dt / 2, 0}, d, e, scratch);
                WITH_REACH(wide, m->across_reach, across_backward(wide, m, scratch, e, 1, v, d, r + 1 < repeat, phase))
            }
        }
    }
    restore(mode);
}
