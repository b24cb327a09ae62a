/* The natural logarithm, a bit at a time. Zero counts as the smallest number. */
static inline $_number $_log($_number x) {
    const long log_two = 45426L;
    $_number twos = 0, bit;
    if (x < 1) x = 1;
    for (; x < @_ONE; x *= 2) twos -= @_ONE;
    for (; x >= 2 * @_ONE; x /= 2) twos += @_ONE;
    for (bit = @_ONE / 2; bit > 0; bit /= 2) {
        x = ($_number)@_TIMES(x, x);
        if (x >= 2 * @_ONE) {
            x /= 2;
            twos += bit;
        }
    }
    return ($_number)@_TIMES(twos, log_two);
}
