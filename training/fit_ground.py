"""Fit the networks of the default ground filter.

    python training/fit_ground.py                      # writes the weights that lidarkit ships
    python training/fit_ground.py --leave-out FOLDER   # one file for each of FOLDS

It needs the real data sets that examples.py names, and about 8 GB of memory.
"""

import argparse
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import examples
import numpy as np
from examples import Example
from scipy.special import expit

from lidarkit.geometry.kernels import on_threads
from lidarkit.ground.adaptive.network import WEIGHTS, Network, squash, weigh

Blocks = list[np.ndarray]

HIDDEN, STEPS, LAST_STEPS, BATCH = (64, 24), 30_000, 16_000, 512
#: All rounds but the last see nothing that a benchmark scores, so all folds can share them.
SHARED_ROUNDS = 3
#: The surveys that are left out together.
FOLDS = (
    (
        *("isprs1", "isprs3", "isprs5"),
        *(
            "forest_coromandel",
            "fr_provence_understorey",
            "fr_corsica_cliff",
            "fr_la_rochelle_town",
        ),
    ),
    (
        *("isprs2", "isprs4", "isprs6", "isprs7"),
        "nz_westport_forest",
        "fr_alsace_forest_edge",
        "strips_alps_house",
        "delft_ahn3_buildings",
        "nl_amsterdam_block",
        "nl_dike_water",
    ),
)
# A real candidate counts as much as this many simulated ones.
_REAL_WEIGHT = 3.0
# The chance of training on a candidate that the round before was rightly sure of.
_EASY_SHARE = 0.1


def fit_network(
    inputs: np.ndarray, labels: np.ndarray, costs: np.ndarray, start: Network | None, steps: int
) -> Network:
    """Minimise the cross-entropy with AdamW and a learning rate that falls to zero."""
    rng = np.random.default_rng(0)
    mean, spread = inputs[::20].mean(0), inputs[::20].std(0) + 0.05
    inputs -= mean
    inputs /= spread
    sizes = list(pairwise([inputs.shape[1], *HIDDEN, 1]))
    weights = [(rng.normal(size=size) * np.sqrt(2 / size[0])).astype(np.float32) for size in sizes]
    biases = [np.zeros(outputs, np.float32) for _, outputs in sizes]
    if start is not None:
        weights, biases = [m[:, :-1].T.copy() for m in start], [m[:, -1].copy() for m in start]
        biases[0] += mean @ weights[0]
        weights[0] *= spread[:, None]
    moments = [(np.zeros_like(p), np.zeros_like(p)) for p in weights + biases]
    costs = costs / (costs.mean() * BATCH)
    for step in range(steps):
        batch = rng.integers(len(inputs), size=BATCH)
        layers = [inputs.take(batch, axis=0)]
        for w, b in zip(weights[:-1], biases[:-1], strict=True):
            layers.append(np.maximum(layers[-1] @ w + b, np.float32(0)))
        odds = (layers[-1] @ weights[-1] + biases[-1]).clip(-20, 20)
        error = (expit(odds) - labels[batch, None]) * costs[batch, None]
        by_weight, by_bias = [], []
        for w, layer in zip(weights[::-1], layers[::-1], strict=True):
            by_weight.insert(0, layer.T @ error)
            by_bias.insert(0, error.sum(0))
            if layer is not layers[0]:
                error = (error @ w.T) * (layer > 0)
        rate = 0.004 * min((step + 1) / 300, 1 - step / steps)
        for p, gradient, (first, second) in zip(
            weights + biases, by_weight + by_bias, moments, strict=True
        ):
            # The tiny terms keep an idle unit's moments from becoming subnormal, and slow.
            first += 0.1 * (gradient + 1e-20 - first)
            second += 0.01 * (gradient**2 + 1e-20 - second)
            p -= rate * (first / (np.sqrt(second) + 1e-8) + 0.04 * (p.ndim == 2) * p)
    biases[0] -= (mean / spread) @ weights[0]
    weights[0] /= spread[:, None]
    return [np.ascontiguousarray(np.vstack([w, b]).T) for w, b in zip(weights, biases, strict=True)]


def draw(
    training: Sequence[Example], odds: Sequence[np.ndarray | None], evidence: Iterable[Blocks]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The inputs, labels and costs of the candidates to train on, and each one's example."""
    rng, drawn = np.random.default_rng(0), []
    for number, (example, before, blocks) in enumerate(zip(training, odds, evidence, strict=True)):
        # Most candidates are easy. Few of those are taken, and each then counts for the others.
        doubt = 0.04 if before is None else np.abs(expit(before) - example.labels)
        weight = example.costs * (1 if example.source == "simulated" else _REAL_WEIGHT)
        chance = np.minimum((_EASY_SHARE + 4 * doubt) * weight, 1)
        chosen = np.flatnonzero(rng.random(len(chance)) < chance)
        rows = np.concatenate([block[:, chosen] for block in blocks]).T.copy()
        costs = (weight[chosen] / chance[chosen]).astype(np.float32)
        labels = example.labels[chosen].astype(np.float32)
        drawn.append((rows, labels, costs, np.full(len(chosen), number)))
    inputs, labels, costs, numbers = map(np.concatenate, zip(*drawn, strict=True))
    squash(inputs.ravel(), inputs.ravel())
    return inputs, labels, costs, numbers


def evidence_on(training: Sequence[Example], odds: Sequence[np.ndarray | None]) -> list[Blocks]:
    return on_threads(lambda k: training[k].evidence.given(odds[k]), range(len(training)))


def fit_round(
    training: Sequence[Example], odds: Sequence[np.ndarray | None], start: Network | None
) -> tuple[Network, list[np.ndarray]]:
    """One round's network, fitted on the `odds` of the round before, and its own odds."""
    evidence = evidence_on(training, odds)
    network = fit_network(*draw(training, odds, evidence)[:3], start, STEPS)
    verdicts = on_threads(lambda blocks: weigh(network, blocks), evidence)
    wrong = sum(e.costs[(v > 0) != e.labels].sum() for e, v in zip(training, verdicts, strict=True))
    print(f"Wrong, by cost: {wrong / sum(e.costs.sum() for e in training):.2%}", flush=True)
    return network, verdicts


def fit_last_round(
    training: Sequence[Example],
    odds: Sequence[np.ndarray],
    shared: Sequence[Network],
    files: Mapping[Path, Sequence[str]],
) -> None:
    """Write each file of weights, with a last round that has not seen the sources named for it."""
    *rows, numbers = draw(training, odds, evidence_on(training, odds))
    for path, left_out in files.items():
        kept = np.array([example.source not in left_out for example in training])[numbers]
        inputs, labels, costs = (values[kept] for values in rows)
        networks = [*shared, fit_network(inputs, labels, costs, shared[-1], LAST_STEPS)]
        layers = {f"round{r}_layer{k}": m for r, n in enumerate(networks) for k, m in enumerate(n)}
        np.savez(path, **layers, **({"left_out": np.array(left_out)} if left_out else {}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--leave-out", type=Path, metavar="FOLDER")
    files: dict[Path, Sequence[str]] = {WEIGHTS: ()}
    if folder := parser.parse_args().leave_out:
        folder.mkdir(parents=True, exist_ok=True)
        files = {folder / f"fold_{number}.npz": fold for number, fold in enumerate(FOLDS)}
    unscored = [*examples.simulated(), *examples.surveyed(examples.UNSCORED)]
    shared: list[Network] = []
    odds: list = [None] * len(unscored)
    for number in range(SHARED_ROUNDS):
        # All rounds but the first weigh the same evidence, so each starts from the one before.
        network, odds = fit_round(unscored, odds, shared[-1] if number > 1 else None)
        shared.append(network)
    scored = [*examples.surveyed(examples.SCORED), *examples.isprs()]
    odds += on_threads(lambda example: example.evidence.log_odds(shared), scored)
    fit_last_round(unscored + scored, odds, shared, files)


if __name__ == "__main__":
    main()
