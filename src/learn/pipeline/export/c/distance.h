/* The squared distance between two rows of features. */
static inline $_number $_distance(const $_number *x, const $_number *point) {
    $_wide sum = 0;
    long i;
    for (i = 0; i < @_INPUTS; i++) sum += @_TIMES(x[i] - point[i], x[i] - point[i]);
    return @_NARROW(sum);
}
