"""Vector files against NumPy, and `crosstalk cluster` against SciPy and scikit-learn."""

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.cluster import SpectralClustering
from sklearn.metrics import adjusted_rand_score

from bench.harness import CROSSTALK, run


def speakers(seed, count=4, each=40, noise=1.0):
    generator = np.random.default_rng(seed)
    labels = generator.permutation(np.repeat(np.arange(count), each))
    return generator.normal(size=(count, 24))[labels] + noise * generator.normal(size=(len(labels), 24))


def cluster(folder, vectors, *flags):
    """Each vector gets a segment of 3 s with a pause after it, and so a turn of its own."""
    np.save(folder / "vectors.npy", vectors)
    (folder / "segments").write_text("".join(f"k{i} talk {4 * i} {4 * i + 3}\n" for i in range(len(vectors))))
    turns = run(CROSSTALK, "cluster", folder / "vectors.npy", "--segments", folder / "segments", *flags)
    return [line.split()[7] for line in turns.splitlines()]


@pytest.mark.parametrize("threshold", [0.1, 0.3, 0.5])
def test_average_linkage(tmp_path, threshold):
    vectors = speakers(1)
    expected = fcluster(linkage(vectors, "average", "cosine"), 1 - threshold, "distance")
    found = cluster(tmp_path, vectors, "--method", "ahc", "--threshold", threshold, "--max-speakers", 100)
    assert adjusted_rand_score(expected, found) == 1


@pytest.mark.parametrize("count", [2, 3, 6])
def test_spectral_clustering(tmp_path, count):
    vectors = speakers(count, count, noise=0.8)
    peer = SpectralClustering(count, affinity="nearest_neighbors", assign_labels="discretize", random_state=0)
    expected = peer.fit_predict(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))
    assert adjusted_rand_score(expected, cluster(tmp_path, vectors, "--method", "spectral")) > 0.97


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_every_kind_of_array_is_read(tmp_path, dtype, order):
    vectors = speakers(2).astype("float16")
    flags = "--method", "ahc", "--num-speakers", 30
    expected = fcluster(linkage(vectors.astype("float64"), "average", "cosine"), 30, "maxclust")
    assert adjusted_rand_score(expected, cluster(tmp_path, vectors.astype(dtype, order=order), *flags)) == 1
