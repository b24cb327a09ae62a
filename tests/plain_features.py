"""Each feature, written straight from its formula. `PLAIN` takes one channel, `JOINT` them all."""

import itertools

import numpy as np
import pywt
import scipy.linalg
import scipy.stats
from scipy.signal import periodogram
from scipy.spatial.distance import pdist

FS = 1000
d = np.diff
EPS = np.spacing(1)


def _spectrum(x):
    n = 1 << (len(x) - 1).bit_length()
    return np.arange(n // 2) * FS / n, abs(np.fft.fft(x, n)[: n // 2] / len(x)) ** 2


def _mdf(x):
    f, p = _spectrum(x)
    return f[np.argmax(np.cumsum(p) > p.sum() / 2)]


def _finsm(x, k):
    f, p = (v[1:] for v in periodogram(x, FS, detrend=False))
    return (p / f).sum() / (p * f**k).sum()


def _dftr(x):
    f, p = _spectrum(x)
    edges = itertools.pairwise([20, 92, 163, 235, 305, 378, 450])
    return [np.sqrt(p[(f >= a) & (f < b)]).mean() ** (2 / 3) for a, b in edges]


def _burg(x, order):
    a, f, b = np.ones(1), x[1:], x[:-1]
    for _ in range(order):
        k = -2 * (f @ b) / (f @ f + b @ b)
        a = np.r_[a, 0] + k * np.r_[0, a[::-1]]
        f, b = (f + k * b)[1:], (b + k * f)[:-1]
    return a[1:]


def _cepstrum(x):
    """From the poles, not by the recursion."""
    poles = np.roots(np.r_[1, _burg(x, 4)])
    return [(poles**n).sum().real / n for n in range(1, 5)]


def _distances(x, length, centred=False):
    t = np.lib.stride_tricks.sliding_window_view(x / x.std(), length)[: len(x) - 2]
    return pdist(t - centred * t.mean(axis=1, keepdims=True), "chebyshev")


def _descriptor(which):
    def six(x):
        n = len(x) - 1
        roots = np.sqrt(x @ x) / n, np.sqrt(d(x) @ d(x) / n), np.sqrt(d(x, 2) @ d(x, 2) / n)
        m0, m2, m4 = (u**0.1 / 0.1 for u in roots)
        sparse, length = (
            np.sqrt(abs((m0 - m2) * (m0 - m4))) / m0,
            abs(d(x)).sum() / abs(d(x, 2)).sum(),
        )
        return np.log(
            [m0, abs(m0 - m2), abs(m0 - m4), sparse, m2 / np.sqrt(m0 * m4), np.sqrt(length)]
        )

    def value(x):
        a, b = six(x)[which], six(np.log(x**2 + EPS))[which]
        return -2 * a * b / (a**2 + b**2)

    return value


def _wavelet(value):
    return lambda x: [value(band**2) for band in pywt.wavedec(x.copy(), "sym8", level=7)]


def _mobility(x):
    return np.sqrt(d(x).var() / x.var())


def _mavslp(x, segments):
    size = len(x) // segments
    return d(abs(x[: size * segments]).reshape(segments, size).mean(axis=1))


PLAIN = {
    **dict.fromkeys(["iemg", "iav"], lambda x: abs(x).sum()),
    **dict.fromkeys(["mav", "arv"], lambda x: abs(x).mean()),
    **dict.fromkeys(["ssi", "isd"], lambda x: x @ x),
    **dict.fromkeys(["wa", "wamp"], lambda x: np.count_nonzero(d(x))),
    **dict.fromkeys(["finsm", "finsmk"], lambda x: _finsm(x, 5)),
    **{n: _descriptor(i) for i, n in enumerate(["m0", "m2", "m4", "sparsi", "irf", "wlf"])},
    "var": lambda x: x @ x / (len(x) - 1),
    "rms": lambda x: np.sqrt(np.mean(x**2)),
    "wl": lambda x: abs(d(x)).sum(),
    "wa(3)": lambda x: (abs(d(x)) >= 3).sum(),
    "zc": lambda x: (x[1:] * x[:-1] < 0).sum(),
    "zc(3)": lambda x: ((x[1:] * x[:-1] < 0) & (abs(d(x)) >= 3)).sum(),
    "ssc": lambda x: (d(x)[1:] * d(x)[:-1] < 0).sum(),
    "ssc(4)": lambda x: (-d(x)[1:] * d(x)[:-1] >= 4).sum(),
    "mdf": _mdf,
    "mnf": lambda x: np.average(_spectrum(x)[0], weights=_spectrum(x)[1]),
    "mnp": lambda x: _spectrum(x)[1].mean(),
    "sm": lambda x: _spectrum(x)[1] @ _spectrum(x)[0] ** 2,
    "dftr": _dftr,
    "finsm(2)": lambda x: _finsm(x, 2),
    "mean": np.mean,
    "mpk": np.max,
    "skew": scipy.stats.skew,
    "kurt": scipy.stats.kurtosis,
    "tm": lambda x: abs(np.mean(x**3)),
    "mavfd": lambda x: abs(d(x)).mean(),
    "dasdv": lambda x: np.sqrt(np.mean(d(x) ** 2)),
    "mfl": lambda x: np.log10(np.linalg.norm(d(x))),
    "ls": lambda x: pdist(x[:, None]).mean() / 2,
    "msr": lambda x: abs(np.sqrt(x + 0j).mean()),
    "ld": lambda x: scipy.stats.gmean(abs(x)),
    "mavslp": lambda x: _mavslp(x, 2),
    "mavslp(4)": lambda x: _mavslp(x, 4),
    "ar": lambda x: _burg(x, 4),
    "ar(9)": lambda x: _burg(x, 9),
    "cc": _cepstrum,
    "pap": lambda x: np.linalg.norm(x) * np.linalg.norm(d(x)) / np.linalg.norm(d(x, 2)),
    "mzp": lambda x: np.sqrt(np.linalg.norm(d(x, 2)) / np.linalg.norm(d(x))),
    "cor": lambda x: d(x) @ d(x) / (d(x, 2) @ d(x, 2) * (x @ x)),
    "mdiff": lambda x: d(x) @ d(x) / len(x),
    "mlk": lambda x: np.log(abs(x).sum() + EPS) / len(x),
    "act": np.var,
    "mob": _mobility,
    "comp": lambda x: _mobility(d(x)) / _mobility(x),
    "sampen": lambda x: np.log((_distances(x, 2) <= 0.3).sum() / (_distances(x, 3) <= 0.3).sum()),
    "fuzzyen": lambda x: np.log(
        np.divide(*(np.exp(-(_distances(x, m, True) ** 2) / 0.3).sum() for m in (2, 3)))
    ),
    "weng": _wavelet(lambda e: np.log(e.sum())),
    "wv": _wavelet(lambda e: np.log(e.var())),
    "wwl": _wavelet(lambda e: np.log(abs(d(e)).sum())),
    "went": _wavelet(scipy.stats.entropy),
}


def _phasor(size):
    def value(w):
        turn = np.exp(2j * np.pi * np.arange(w.shape[1]) / w.shape[1])
        return [
            np.log(abs(a - b))
            for x in (w, d(w, axis=0))
            for a, b in itertools.combinations(size(x) * turn, 2)
        ]

    return value


def _logmav(w, n):
    sizes = abs(d(w, n, axis=0)).mean(axis=0)
    return np.log(sizes + 1e-4 * sizes.mean())


def _logcov(w):
    c = w.T @ w / len(w)
    log = scipy.linalg.logm(c + 1e-4 * np.diag(c).mean() * np.eye(len(c)))
    i, j = np.tril_indices(len(c))
    return log[i, j] * np.where(i == j, 1, np.sqrt(2))


JOINT = {
    "rmsphasor": _phasor(lambda w: np.sqrt((w**2).mean(axis=0))),
    "wlphasor": _phasor(lambda w: abs(d(w, axis=0)).sum(axis=0)),
    "logmav": lambda w: _logmav(w, 0),
    "logmav(1)": lambda w: _logmav(w, 1),
    "logmav(2)": lambda w: _logmav(w, 2),
    "logcov": _logcov,
    "logcov(1)": lambda w: _logcov(np.c_[w[1:], w[:-1]]),
}
