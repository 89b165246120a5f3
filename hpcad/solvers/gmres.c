/* The passes of block GMRES over its basis. A block is K vectors, laid out (row, K).

   `length` counts a block's numbers, and is a multiple of 16. The passes go tile by tile, so that
   the new block stays in the cache while the basis streams past. Small matrices are in double
   precision, row by row. */
#if K == 1 /* the lanes then run along the vector */
#define WIDE LANES
#define ENTRY(block, i, k) block[i]
#else
#define WIDE K
#define ENTRY(block, i, k) ((const REAL *)(block + (i)))[k]
#endif
#define TILE (8192 / sizeof(V))
#define EACH(k) _Pragma("GCC unroll 16") for (int k = 0; k < K; k++)
/* Each tile of each block is a new stream, too short for the CPU's own prefetcher. */
#define FETCH_NEXT(i) __builtin_prefetch(block + (j + 1 < count ? n : TILE - j * n) + (i))
#define TILES for (long start = 0, end; end = start + TILE < n ? start + TILE : n, start < n; start = end)
typedef REAL V VECTOR(REAL, WIDE);
#define PART (WIDE < LANES * sizeof(REAL) / 8 ? WIDE : LANES * sizeof(REAL) / 8)
typedef double Exact VECTOR(double, PART); /* as much of a row as one register holds */

INLINE V row_of(const double *matrix, int k) {
    V row;
    for (int l = 0; l < WIDE; l++) row[l] = matrix[k * K + l % K];
    return row;
}

/* products[j] += the transpose of basis[j] times w. */
long project(long length, long count, const V *basis, const V *w, double *products) {
    FLUSH_SUBNORMALS
    long n = length / WIDE;
    TILES for (long j = 0; j < count; j++) {
        const V *block = basis + j * n;
        V sums[K], odd[K]; /* two chains, where one would wait on its own additions */
        EACH(k) sums[k] = odd[k] = (V){0};
        long i = start;
        for (; K <= 4 && i + 1 < end; i += 2) {
            FETCH_NEXT(i);
            EACH(k) sums[k] += ENTRY(block, i, k) * w[i], odd[k] += ENTRY(block, i + 1, k) * w[i + 1];
        }
        for (; i < end; i++) {
            FETCH_NEXT(i);
            EACH(k) sums[k] += ENTRY(block, i, k) * w[i];
        }
        for (int k = 0; k < K; k++)
            for (int l = 0; l < WIDE; l++) products[(j * K + k) * K + l % K] += sums[k][l] + odd[k][l];
    }
    RESTORE_MODE
    return 0;
}

/* gram += the transpose of a tile times itself. Its conditioning is squared, so this is in double. */
INLINE void add_gram(long rows, const V *tile, double *gram) {
    typedef REAL Part VECTOR(REAL, PART);
    Exact exact[TILE * WIDE / PART];
    for (long i = 0; i < rows * WIDE / PART; i++)
        exact[i] = __builtin_convertvector(((const Part *)tile)[i], Exact);
    for (int part = 0; part < WIDE / PART; part++) {
        Exact sums[K];
        EACH(k) sums[k] = (Exact){0};
        for (const Exact *row = exact; row < exact + rows * WIDE / PART; row += WIDE / PART)
#if K == 1
            sums[0] += row[part] * row[part];
#else
            EACH(k) sums[k] += ((const double *)row)[k] * row[part];
#endif
        for (int k = 0; k < K; k++)
            for (int l = 0; l < PART; l++) gram[k * K + (part * PART + l) % K] += sums[k][l];
    }
}

/* w -= the sum of basis[j] times weights[j]. Then gram += the transpose of w times w. */
long subtract(long length, long count, const V *basis, const double *weights, V *w, double *gram) {
    FLUSH_SUBNORMALS
    long n = length / WIDE;
    TILES {
        for (long j = 0; j < count; j++) {
            const V *block = basis + j * n;
            V rows[K];
            for (int k = 0; k < K; k++) rows[k] = row_of(weights + j * K * K, k);
            for (long i = start; i < end; i++) {
                FETCH_NEXT(i);
                V parts[2] = {w[i], {0}};
                EACH(k) parts[k % 2] -= ENTRY(block, i, k) * rows[k];
                w[i] = parts[0] + parts[1];
            }
        }
        add_gram(end - start, w + start, gram);
    }
    RESTORE_MODE
    return 0;
}

/* w = w times matrix. */
long mix(long length, const double *matrix, V *w) {
    FLUSH_SUBNORMALS
    V rows[K];
    for (int k = 0; k < K; k++) rows[k] = row_of(matrix, k);
    for (long i = 0; i < length / WIDE; i++) {
        V sum = {0};
        EACH(k) sum += ENTRY(w, i, k) * rows[k];
        w[i] = sum;
    }
    RESTORE_MODE
    return 0;
}
