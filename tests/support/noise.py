"""Kinds of noise with a true mean of zero, and smooth signals to hide them under."""

import numpy as np
from scipy import signal


def _filtered(b, a, innovations):
    def make(rng, size):
        lead = 5000
        return signal.lfilter(b, a, innovations(rng, size + lead))[lead:]

    return make


def white(rng, size):
    return rng.standard_normal(size)


def student(rng, size):
    return rng.standard_t(3, size)


def autoregressive(rho, innovations=white):
    return _filtered([np.sqrt(1 - rho**2)], [1, -rho], innovations)


def with_correlation_time(samples, innovations=white):
    """AR(1) whose ½ + Σρₖ is `samples`."""
    return autoregressive((2 * samples - 1) / (2 * samples + 1), innovations)


def moving_average(points):
    return _filtered(np.ones(points) / np.sqrt(points), [1], white)


def differenced(weight):
    return _filtered([1, -weight], [1], white)


def low_pass(cutoff):
    return _filtered(*signal.butter(2, 2 * cutoff), white)


def white_plus(other, size_of_other):
    return lambda rng, size: white(rng, size) + size_of_other * other(rng, size)


def hum(frequency):
    return lambda rng, size: np.sin(2 * np.pi * (frequency * np.arange(size) + rng.random()))


def spikes(rng, size):
    return white(rng, size) + 30 * rng.choice([-1, 1], size) * (rng.random(size) < 0.005)


def random_walk(rng, size):
    return np.cumsum(white(rng, size))


def flicker(rng, size):
    spectrum = np.fft.rfft(white(rng, 2 * size))
    noise = np.fft.irfft(spectrum / np.sqrt(np.arange(len(spectrum)) + 1))[:size]
    return noise / noise.std()


def stationary(n):
    """Kinds whose correlation time is at most a tenth of a window of `n`."""
    return {
        "white": white,
        "uniform": lambda rng, size: rng.uniform(-1, 1, size),
        "Laplace": lambda rng, size: rng.laplace(size=size),
        "Student, 3 dof": student,
        "rare spikes": spikes,
        "AR(1), ρ = 0.1": autoregressive(0.1),
        "AR(1), ρ = −0.5": autoregressive(-0.5),
        "AR(1), τ = n/10": with_correlation_time(n / 10),
        "AR(1) of Student, τ = n/10": with_correlation_time(n / 10, student),
        "moving average of n/5": moving_average(n // 5),
        "two-pole low-pass, τ = n/12": low_pass(2.7 / n),
        "white + weak AR(1), τ = n/10": white_plus(with_correlation_time(n / 10), np.sqrt(5 / n)),
        "white + hum": white_plus(hum(0.2137), 3),
    }


def too_slow(n):
    return {
        "AR(1), τ = n": with_correlation_time(n),
        "AR(1), τ = 10 n": with_correlation_time(10 * n),
        "flicker": flicker,
        "random walk": random_walk,
        "white + AR(1), τ = 5 n": white_plus(with_correlation_time(5 * n), np.sqrt(2 / n)),
    }


def smooth_signals(n):
    def sine(windows, amplitude):
        return lambda rng, size: amplitude * hum(1 / (windows * n))(rng, size)

    def wandering(rng, size):
        spectrum = np.fft.rfft(white(rng, 2 * size))
        curve = np.fft.irfft(spectrum * np.exp(-((np.fft.rfftfreq(2 * size) * 5 * n) ** 2)))[:size]
        return 100 * curve / curve.std()

    return {
        "constant": lambda rng, size: np.zeros(size),
        "ramp": lambda rng, size: np.arange(size) * (100 / n),
        "sine of 17 windows": sine(17.3, 1000),
        "sine of 3 windows": sine(3.1, 100),
        "sine of one window": sine(0.93, 10),
        "smooth random": wandering,
    }
