/* Replaces the scores by probabilities, from the odds that each pair's margin gives. */
static inline void $_probabilities($_work *work) {
    const $_number *pair = work->pairs;
    $_number *against = work->scores;
    $_wide total = 0;
    int a, b;
    for (a = 0; a < @_CLASSES; a++) against[a] = @_ONE;
    for (a = 0; a < @_CLASSES; a++) {
        for (b = a + 1; b < @_CLASSES; b++, pair++) {
            $_number odds = @_NARROW(@_TIMES(*pair, @_MARGIN_ODDS));
            against[a] = @_NARROW(($_wide)against[a] + $_exp(-odds));
            against[b] = @_NARROW(($_wide)against[b] + $_exp(odds));
        }
    }
    for (a = 0; a < @_CLASSES; a++) total += against[a] = @_OVER(@_ONE, against[a]);
    for (a = 0; a < @_CLASSES; a++) work->scores[a] = @_OVER(against[a], total);
}
