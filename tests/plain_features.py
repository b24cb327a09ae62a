"""Each feature of one channel of one window, written straight from its formula."""

import numpy as np
from scipy.signal import periodogram

FS = 1000


def _spectrum(x):
    return periodogram(x, FS, detrend=False)


def _mdf(x):
    f, p = _spectrum(x)
    return f[np.argmax(np.cumsum(p) > p.sum() / 2)]


def _finsm(x, k):
    f, p = (v[1:] for v in _spectrum(x))
    return (p / f).sum() / (p * f**k).sum()


def d(x, n=1):
    return np.diff(x, n)


PLAIN = {
    "iemg": lambda x: abs(x).sum(),
    "mav": lambda x: abs(x).mean(),
    "arv": lambda x: abs(x).mean(),
    "ssi": lambda x: x @ x,
    "var": lambda x: x @ x / (len(x) - 1),
    "rms": lambda x: np.sqrt(np.mean(x**2)),
    "wl": lambda x: abs(d(x)).sum(),
    "wa": lambda x: np.count_nonzero(d(x)),
    "wa(3)": lambda x: (abs(d(x)) >= 3).sum(),
    "zc": lambda x: (x[1:] * x[:-1] < 0).sum(),
    "zc(3)": lambda x: ((x[1:] * x[:-1] < 0) & (abs(d(x)) >= 3)).sum(),
    "ssc": lambda x: (d(x)[1:] * d(x)[:-1] < 0).sum(),
    "ssc(4)": lambda x: (-d(x)[1:] * d(x)[:-1] >= 4).sum(),
    "mdf": _mdf,
    "mnf": lambda x: np.average(_spectrum(x)[0], weights=_spectrum(x)[1]),
    "finsm": lambda x: _finsm(x, 5),
    "finsm(2)": lambda x: _finsm(x, 2),
}
