/* The pattern of ILU(k): an entry is kept if a chain of at most k eliminations creates it.

   The strict lower and upper triangles go to separate arrays, each row sorted. Returns 0, or 1 if
   either outgrows `capacity`. `next` and `level` are work arrays of n + 1. */
long pattern(long n, const int *starts, const int *columns, long fill, long capacity,
             long *lower_starts, int *lower, long *upper_starts, int *upper,
             unsigned char *upper_level, int *next, int *level) {
    long lowers = 0, uppers = 0;
    lower_starts[0] = upper_starts[0] = 0;
    for (int row = 0; row < n; row++) {
        /* The row is a sorted linked list that starts and ends at n. */
        int last = n;
        for (int e = starts[row]; e < starts[row + 1]; e++) {
            last = next[last] = columns[e];
            level[last] = 0;
        }
        next[last] = n;
        for (int pivot = next[n]; pivot < row; pivot = next[pivot]) {
            if (level[pivot] >= fill) continue;
            int before = pivot;
            for (long e = upper_starts[pivot]; e < upper_starts[pivot + 1]; e++) {
                int column = upper[e], reached = level[pivot] + upper_level[e] + 1;
                if (reached > fill) continue;
                while (next[before] < column) before = next[before];
                if (next[before] != column) {
                    next[column] = next[before];
                    next[before] = column;
                    level[column] = reached;
                } else if (reached < level[column]) level[column] = reached;
            }
        }
        for (int column = next[n]; column < n; column = next[column]) {
            if (lowers == capacity || uppers == capacity) return 1;
            if (column < row) lower[lowers++] = column;
            if (column > row) {
                upper_level[uppers] = level[column] < 255 ? level[column] : 255;
                upper[uppers++] = column;
            }
        }
        lower_starts[row + 1] = lowers;
        upper_starts[row + 1] = uppers;
    }
    return 0;
}
