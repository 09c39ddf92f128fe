"""`fit_curve` beside scikit-learn's SVR, which is LIBSVM, the paper's tool."""

from pathlib import Path

import numpy as np
from sklearn.svm import SVR

from benchmarks.timing import Row, compiled, cost_per_item, timed
from pagegeo.geometry import fit_curve

WIDTH = 1500.0


def noisy_lines(count: int, points: int = 64) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """x, noisy y and true y of lines that slope, arch and dive, with 8% of the points 10 to 40 pixels off."""
    rng = np.random.default_rng(0)
    t = np.sort(rng.random((count, points)), axis=1)
    height, slope, arch, dive = rng.uniform((200, -30, -15, -60), (2000, 30, 15, 60), (count, 4)).T[..., None]
    truth = (
        height + slope * t + arch * np.sin(np.pi * t) + dive * np.exp(-t / rng.uniform(0.12, 0.3, (count, 1)))
    )
    outliers = (rng.random(t.shape) < 0.08) * rng.choice([-1, 1], t.shape) * rng.uniform(10, 40, t.shape)
    y = truth + rng.normal(0, 1.5, t.shape) + outliers
    return (WIDTH * t).astype(np.float32), y.astype(np.float32), truth.astype(np.float32)


def svr_fits(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Each line's SVR at its own points."""
    model = SVR(C=100, gamma=10, epsilon=0.5)
    return np.array([model.fit(t, line).predict(t) for t, line in zip(x[..., None] / WIDTH, y, strict=True)])


def measure(data: Path | None) -> list[Row]:
    """Fits 512 lines of 64 points and evaluates them there."""
    x, y, truth = noisy_lines(512)
    batch = (x, y, np.ones(x.shape, bool))

    def fit(x: np.ndarray, y: np.ndarray, mask: np.ndarray) -> object:
        return fit_curve(x, y, mask)(x)  # type: ignore[arg-type]

    call, seconds = compiled(fit, *batch)
    ours, theirs = (
        np.sqrt(np.mean((fitted - truth) ** 2)) for fitted in (np.asarray(call()), svr_fits(x, y))
    )
    return [
        Row(
            "`fit_curve`, 512 lines of 64 points",
            "scikit-learn SVR",
            timed(call),
            timed(lambda: svr_fits(x, y), repeats=2),
            compile=seconds,
            notes=f"RMS error {ours:.2f} px against {theirs:.2f}",
            per_item=cost_per_item(fit, *batch),
        )
    ]
