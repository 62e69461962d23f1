/* L as bands of a fixed width, which need no indices: taking it apart, and factoring the parts. No axis is periodic.
 *
 * The nodes form lines of `length`. With one x variable there is one line, and L is `along`. With two,
 *
 *     L = across + along + diag(left) + outer inner + rest.
 *
 * A mixed derivative is a product of two differences: `inner` goes across the lines, and `outer` along them. At order 6
 * they have 12 entries in a row where the product has 36. What is no such product, as in a corner, is listed in `rest`. */

#define MOST_REACH 3
#define WIDEST (2 * MOST_REACH + 1)
/* Runs the statement with `name` as a constant, so that its loops unroll and their values stay in registers. */
#define WITH_REACH(name, value, ...)                    \
    switch (value) {                                    \
    case 1: { const int name = 1; __VA_ARGS__; } break; \
    case 2: { const int name = 2; __VA_ARGS__; } break; \
    default: { const int name = 3; __VA_ARGS__; }       \
    }

typedef struct { int32_t row, column; double value; } entry;
/* As in bands.py. A band has 2 reach + 1 values for each node, which are 0 off the grid; `inner` and `outer` lack the
 * middle one. `factors` has room for two bands' LU factors, and with one x variable for two such pairs. */
typedef struct {
    int64_t size, length, across_reach, along_reach;
    double *along, *factors, *across, *left, *inner, *outer;
    entry *rest;
    int64_t rest_count, mixed, factorisations;
    double weights[2]; /* of the pairs in `factors`, or NaN */
} bands;
/* For each node, `first` has the pivot's reciprocal and the entries behind, and `second` those ahead; nearest first. */
typedef struct { double *first, *second; } band_lu;
/* The weights on L's parts along the two axes, on its mixed terms, and on the identity. */
typedef struct { double lines, mixed, own; } blend_weights;

/* With one x variable: the factors from the front and those from the back. With two: those across and those along. */
INLINE band_lu lu_of(const bands *m, int pair, int which) {
    const int64_t first_reach = m->across_reach ? m->across_reach : m->along_reach;
    double *values = m->factors + (2 * pair + which) * m->size * (2 * first_reach + 1);
    return (band_lu){values, values + m->size * (1 + (which ? m->along_reach : first_reach))};
}

/* Row i of Crout's LU of I - weight A, going in that `direction`. It needs the `second` entries of the rows `behind` it,
 * nearest first, and adds its own to them. */
INLINE void factor_row(int reach, const double *band, double weight, band_lu lu, int64_t i, int direction,
                       double behind[MOST_REACH][MOST_REACH]) {
    double row[WIDEST], *a = row + reach;
    UNROLLED for (int k = -reach; k <= reach; k++) a[k] = !k - weight * band[i * (2 * reach + 1) + reach + direction * k];
    UNROLLED for (int k = reach; k > 0; k--)
        UNROLLED for (int u = 0; u < reach; u++) {
            a[u + 1 - k] -= a[-k] * behind[k - 1][u];
            if (k < reach) behind[k][u] = behind[k - 1][u];
        }
    const double reciprocal = lu.first[i * (reach + 1)] = 1 / a[0];
    UNROLLED for (int k = 1; k <= reach; k++) {
        lu.second[i * reach + k - 1] = behind[0][k - 1] = a[k] * reciprocal;
        lu.first[i * (reach + 1) + k] = a[-k] * reciprocal;
    }
}

/* Gives the pair that holds the factors for this weight, and leaves the pair that is `busy` alone.
 * Here and below, two factorisations share a loop, for each row must wait for the last one's division. */
static int factor_line(bands *m, double weight, int busy) {
    for (int pair = 0; pair < 2; pair++)
        if (m->weights[pair] == weight) return pair;
    const band_lu front = lu_of(m, !busy, 0), back = lu_of(m, !busy, 1);
    double before[MOST_REACH][MOST_REACH] = {0}, after[MOST_REACH][MOST_REACH] = {0};
    WITH_REACH(reach, m->along_reach, for (int64_t i = 0; i < m->size; i++) {
        factor_row(reach, m->along, weight, front, i, 1, before);
        factor_row(reach, m->along, weight, back, m->size - 1 - i, -1, after);
    })
    m->weights[!busy] = weight;
    m->factorisations++;
    return !busy;
}

static void factor_directions(bands *m, double weight) {
    if (m->weights[0] == weight) return;
    const band_lu across = lu_of(m, 0, 0), along = lu_of(m, 0, 1);
    const int64_t length = m->length;
    double before[MOST_REACH][MOST_REACH] = {0}, above[MOST_REACH][MOST_REACH];
    WITH_REACH(wide, m->across_reach, WITH_REACH(reach, m->along_reach, for (int64_t i = 0; i < m->size; i++) {
        UNROLLED for (int k = 1; k <= wide; k++)
            UNROLLED for (int u = 0; u < wide; u++) above[k - 1][u] = i < k * length ? 0 : across.second[(i - k * length) * wide + u];
        factor_row(reach, m->along, weight, along, i, 1, before);
        factor_row(wide, m->across, weight, across, i, 1, above);
    }))
    m->weights[0] = weight;
    m->factorisations++;
}

/* The mixed terms that pass through node j of a line: from a node across from it, to a node along from it. If they are a
 * product, they form a matrix of rank one. This takes that out, and lists the rest. `terms` is (node, across, along). */
INLINE void take_product(bands *m, int64_t first, int64_t j, double *terms) {
    const int wide = m->across_reach, reach = m->along_reach, tall = 2 * wide + 1, width = 2 * reach + 1;
    const int low = j + reach < m->length ? -reach : j - m->length + 1, high = j < reach ? j : reach;
    double largest = 0, *inner = m->inner + (first + j) * 2 * wide;
    int best_a = 0, best_b = 0;
#define TERM(a, b) terms[((j - (b)) * tall + wide + (a)) * width + reach + (b)]
    for (int b = -1; b <= 1; b += 2) /* a difference's nearest entries are its largest */
        for (int a = -1; a <= 1 && low <= b && b <= high; a += 2)
            if (__builtin_fabs(TERM(a, b)) > largest) largest = __builtin_fabs(TERM(a, b)), best_a = a, best_b = b;
    m->mixed |= largest > 0;
    for (int a = -wide; a <= wide && largest; a++)
        if (a) inner[wide + a - (a > 0)] = TERM(a, best_b) / TERM(best_a, best_b);
    for (int b = low; b <= high; b++) {
        if (!b) continue;
        const double outer = largest ? m->outer[(first + j - b) * 2 * reach + reach + b - (b > 0)] = TERM(best_a, b) : 0;
        for (int a = -wide; a <= wide; a++) {
            if (!a) continue;
            const double left = TERM(a, b) - outer * inner[wide + a - (a > 0)];
            if (__builtin_fabs(left) > 2e-15 * __builtin_fabs(TERM(a, b)))
                m->rest[m->rest_count++] = (entry){first + j - b, first + j + a * m->length, left};
        }
    }
#undef TERM
}

/* Fills the bands, which are zeros, from compressed rows. `rest` ends up in the order of the lines, and needs room for
 * every mixed term. With two x variables, each of `across` and `along` gets the diagonal that makes it conserve the mass
 * under these `weights`, and half of the killing; and `terms` is work space for a line's whole stencils. */
EXPORT void take_apart(bands *m, const int32_t *start, const int32_t *column, const double *value, const double *weights,
                       double *terms) {
    const int64_t n = m->size, length = m->length, wide = m->across_reach, reach = m->along_reach;
    const int64_t tall = 2 * wide + 1, width = 2 * reach + 1;
    if (!wide) {
        for (int64_t i = 0; i < n; i++)
            for (int32_t e = start[i]; e < start[i + 1]; e++)
                if (__builtin_labs(column[e] - i) <= reach) m->along[i * width + reach + column[e] - i] = value[e];
        return;
    }
    double *growth = m->factors, *out_across = growth + n, *out_along = out_across + n; /* the factors are yet to come */
    for (int64_t first = 0; first < n; first += length) {
        for (int64_t k = 0; k < length * tall * width; k++) terms[k] = 0;
        for (int64_t i = first; i < first + length; i++) {
            int64_t a = -wide, begin = first - wide * length;
            for (int32_t e = start[i]; e < start[i + 1]; e++) {
                const int64_t c = column[e];
                while (c >= begin + length) a++, begin += length;
                const int64_t b = c - a * length - i;
                growth[c] += weights[i] * value[e];
                if (c < begin || a > wide || __builtin_labs(b) > reach) m->rest[m->rest_count++] = (entry){i, c, value[e]};
                else terms[((i - first) * tall + wide + a) * width + reach + b] = value[e];
            }
            const double *middle = terms + ((i - first) * tall + wide) * width + reach;
            m->left[i] = *middle;
            for (a = -wide; a <= wide; a++)
                if (a && middle[a * width]) out_across[i + a * length] += weights[i] * (m->across[i * tall + wide + a] = middle[a * width]);
            for (int64_t b = -reach; b <= reach; b++)
                if (b && middle[b]) out_along[i + b] += weights[i] * (m->along[i * width + reach + b] = middle[b]);
        }
        for (int64_t j = 0; j < length; j++) take_product(m, first, j, terms);
    }
    for (int64_t i = 0; i < n; i++) {
        m->left[i] -= m->across[i * tall + wide] = (growth[i] / 2 - out_across[i]) / weights[i];
        m->left[i] -= m->along[i * width + reach] = (growth[i] / 2 - out_along[i]) / weights[i];
    }
}
