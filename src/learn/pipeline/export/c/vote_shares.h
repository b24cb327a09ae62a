/* Replaces the votes by probabilities. A thousandth of a vote is added, so that none is zero. */
static inline void $_probabilities($_work *work) {
    int i;
    for (i = 0; i < @_CLASSES; i++) {
        $_wide thousandths = 1000 * ($_wide)work->scores[i] + 1;
        work->scores[i] = @_OVER(thousandths, 1000 * ($_wide)@_TREES + @_CLASSES);
    }
}
