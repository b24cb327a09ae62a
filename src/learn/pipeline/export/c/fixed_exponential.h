/* e to the power of x. It saturates, and never overflows. */
static inline $_number $_exp($_number x) {
    const long log_two = 45426L;
    $_number series = @_ONE;
    int twos = 0, term;
    if (x < -12 * @_ONE) return 0;
    if (x > 9 * @_ONE) x = 9 * @_ONE;
    for (; x < 0; x += log_two) twos--;
    for (; x >= log_two; x -= log_two) twos++;
    for (term = 6; term > 0; term--) series = @_ONE + ($_number)@_TIMES(series, x) / term;
    return twos < 0 ? series >> -twos : series << twos;
}
