/* A layer of weights. They come in blocks of four outputs: four biases, then four weights for each
 * input. So `out` needs room for a whole number of blocks. */
static inline void $_layer(const $_number *weights, const $_number *x, long inputs,
                           $_number *out, long outputs) {
    const $_number *input, *end = x + inputs;
    for (; outputs > 0; outputs -= 4, out += 4) {
        $_wide a = weights[0], b = weights[1], c = weights[2], d = weights[3];
        input = x;
        weights += 4;
        do {
            $_number value = *input++;
            a += @_TIMES(value, weights[0]);
            b += @_TIMES(value, weights[1]);
            c += @_TIMES(value, weights[2]);
            d += @_TIMES(value, weights[3]);
            weights += 4;
        } while (input != end);
        out[0] = @_NARROW(a);
        out[1] = @_NARROW(b);
        out[2] = @_NARROW(c);
        out[3] = @_NARROW(d);
    }
}
