/* The passes of GMRES over its basis, for K independent systems that lie side by side.

   A basis vector is `length` numbers, a multiple of WIDE, and number i belongs to system i % K.
   The passes go tile by tile, so that the new vector stays in the cache while the basis streams. */
#define WIDE (K > LANES ? K : LANES)
#define TILE 512
typedef REAL V VECTOR(REAL, WIDE);

INLINE void add_lanes(double *sums, V v) { for (int l = 0; l < WIDE; l++) sums[l % K] += v[l]; }

INLINE V repeated(const double *values) {
    V v;
    for (int l = 0; l < WIDE; l++) v[l] = values[l % K];
    return v;
}

/* products[j] = (<basis[j], w>, <basis[j], basis[count - 1]>), each K numbers. */
long project(long length, long count, const V *basis, const V *w, double *products) {
    FLUSH_SUBNORMALS
    long n = length / WIDE;
    const V *last = basis + (count - 1) * n;
    for (long start = 0; start < n; start += TILE) {
        long end = start + TILE < n ? start + TILE : n;
        for (long j = 0; j < count; j += 2) {
            const V *p = basis + j * n, *q = j + 1 < count ? p + n : p;
            V pw = {0}, pl = {0}, qw = {0}, ql = {0};
            for (long i = start; i < end; i++)
                pw += p[i] * w[i], pl += p[i] * last[i], qw += q[i] * w[i], ql += q[i] * last[i];
            add_lanes(products + 2 * j * K, pw), add_lanes(products + (2 * j + 1) * K, pl);
            if (j + 1 < count)
                add_lanes(products + (2 * j + 2) * K, qw), add_lanes(products + (2 * j + 3) * K, ql);
        }
    }
    RESTORE_MODE
    return 0;
}

/* w -= sum of weights[j] * basis[j], and then squares += <w, w>. */
long subtract(long length, long count, const V *basis, const double *weights, V *w, double *squares) {
    FLUSH_SUBNORMALS
    long n = length / WIDE;
    V h[count + 4];
    for (long j = 0; j < count + 4; j++) h[j] = j < count ? repeated(weights + j * K) : (V){0};
    for (long start = 0; start < n; start += TILE) {
        long end = start + TILE < n ? start + TILE : n;
        for (long j = 0; j < count; j += 4) {
            const V *p = basis + j * n, *q = j + 1 < count ? p + n : p;
            const V *r = j + 2 < count ? q + n : p, *s = j + 3 < count ? r + n : p;
            V a = h[j], b = h[j + 1], c = h[j + 2], d = h[j + 3];
            for (long i = start; i < end; i++) w[i] -= a * p[i] + b * q[i] + c * r[i] + d * s[i];
        }
        V sum = {0};
        for (long i = start; i < end; i++) sum += w[i] * w[i];
        add_lanes(squares, sum);
    }
    RESTORE_MODE
    return 0;
}

long scale(long length, const double *factors, V *w) {
    FLUSH_SUBNORMALS
    V factor = repeated(factors);
    for (long i = 0; i < length / WIDE; i++) w[i] *= factor;
    RESTORE_MODE
    return 0;
}
