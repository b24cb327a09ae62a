/* The value of each pair's machine. A point has a weight against each other class in turn. */
static inline void $_machines($_work *work) {
    const $_number *point = $_points, *weight = $_point_weights;
    long own, other, left, i;
    for (i = 0; i < @_INPUTS; i++) {
        work->x[i] = @_NARROW(@_TIMES(work->x[i] - $_centre[i], @_KERNEL_SCALE));
    }
    for (i = 0; i < @_PAIRS; i++) work->pairs[i] = $_pair_biases[i];
    for (own = 0; own < @_CLASSES; own++) {
        for (left = $_point_counts[own]; left > 0; left--, point += @_INPUTS) {
            $_number likeness = $_exp(-$_distance(work->x, point));
            for (other = 0; other < @_CLASSES; other++) {
                long a = other < own ? other : own, b = other < own ? own : other;
                if (other == own) continue;
                i = a * (2 * @_CLASSES - a - 1) / 2 + b - a - 1;
                work->pairs[i] = @_NARROW(work->pairs[i] + @_TIMES(*weight, likeness));
                weight++;
            }
        }
    }
}
