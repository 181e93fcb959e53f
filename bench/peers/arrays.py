"""Array enhancement in NumPy, in double precision: nara_wpe, and the other stages from their equations."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from nara_wpe.wpe import wpe_v8
from numpy.typing import NDArray

Real: TypeAlias = NDArray[np.float64]
Complex: TypeAlias = NDArray[np.complex128]


@dataclass(frozen=True)
class Framing:
    """Frame t is centred on the sample t * hop. Spectra are (bins, channels, frames)."""

    size: int = 1024
    hop: int = 256

    def window(self) -> Real:
        return np.asarray(np.blackman(self.size + 1)[:-1], np.float64)

    def analyze(self, samples: Real) -> Complex:
        frame_count = -(-(len(samples) - 1) // self.hop) + 1
        padded = np.pad(samples.T, ((0, 0), (self.size // 2, self.size)))
        frames = np.lib.stride_tricks.sliding_window_view(padded, self.size, axis=1)[:, :: self.hop]
        return np.ascontiguousarray(np.fft.rfft(frames[:, :frame_count] * self.window()).transpose(2, 0, 1))

    def synthesize(self, spectra: Complex, count: int) -> Real:
        window = self.window()
        frames = np.fft.irfft(spectra.T) * window
        sums = np.zeros((frames.shape[1], len(frames) * self.hop + self.size))
        weights = np.zeros(sums.shape[1])
        for t, frame in enumerate(frames):
            sums[:, t * self.hop : t * self.hop + self.size] += frame
            weights[t * self.hop : t * self.hop + self.size] += window**2
        kept = slice(self.size // 2, self.size // 2 + count)
        return np.asarray((sums[:, kept] / weights[kept]).T)

    def touching(self, frame_count: int, spans: Sequence[tuple[int, int]]) -> NDArray[np.bool_]:
        centres = np.arange(frame_count) * self.hop
        half = self.size // 2
        return np.asarray(np.any([(centres + half > a) & (centres - half < b) for a, b in spans], axis=0))


def dereverberate(spectra: Complex, taps: int = 10, delay: int = 2, iterations: int = 3) -> Complex:
    return np.asarray(wpe_v8(spectra, taps=taps, delay=delay, iterations=iterations))


def weighted_covariance(spectra: Complex, weights: Real) -> Complex:
    return np.asarray((spectra * weights[:, None]) @ spectra.conj().swapaxes(1, 2))


def fit_masks(spectra: Complex, activity: NDArray[np.bool_], iterations: int) -> Real:
    """(classes, bins, frames), for an activity of (classes, frames)."""
    directions = spectra / np.linalg.norm(spectra, axis=1, keepdims=True)
    masks = np.repeat((activity / activity.sum(0))[:, None], len(spectra), axis=1)
    forms = np.ones_like(masks)
    for iteration in range(1, iterations + 1):
        scores = np.empty_like(masks)
        for k, mask in enumerate(masks):
            shape = weighted_covariance(directions, mask / forms[k])
            forms[k] = (directions.conj() * (np.linalg.inv(shape) @ directions)).sum(1).real
            prior = np.log(mask.sum(1)) - np.linalg.slogdet(shape)[1]
            scores[k] = prior[:, None] - spectra.shape[1] * np.log(forms[k])
        if iteration < iterations:
            scores = np.where(activity[:, None], scores, -np.inf)
        masks = np.exp(scores - scores.max(0))
        masks /= masks.sum(0)
    return np.asarray(masks)


def mvdr(spectra: Complex, speech_weights: Real, noise_weights: Real, reference: int) -> Complex:
    """Each bin's filter, after blind analytic normalisation."""
    noise = weighted_covariance(spectra, noise_weights)
    ratio = np.linalg.solve(noise, weighted_covariance(spectra, speech_weights))
    filters = ratio[:, :, reference] / np.trace(ratio, axis1=1, axis2=2).real[:, None]
    response = np.einsum("fij,fj->fi", noise, filters)
    gain = np.sqrt(np.mean(np.abs(response) ** 2, axis=1)) / (filters.conj() * response).sum(1).real
    return np.asarray(filters * gain[:, None])


def agreement(ours: Real, theirs: Real) -> float:
    """How far the difference lies below the signal, in dB."""
    return float(10 * np.log10(np.sum(theirs**2) / np.sum((ours - theirs) ** 2)))
