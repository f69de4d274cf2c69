"""Decision trees as plain arrays, which outlast any version of scikit-learn."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from lidarkit.geometry.kernels import kernel


class Forest(ClassifierMixin, BaseEstimator):
    """A fitted tree or forest of scikit-learn, which answers as that does."""

    classes_: np.ndarray
    roots_: np.ndarray
    links_: np.ndarray  # For each node: its two children, or -1 in a leaf; and its band.
    thresholds_: np.ndarray
    shares_: np.ndarray

    @classmethod
    def of(cls, fitted: Any) -> Self:
        """The copy of a `DecisionTreeClassifier`, or of a forest of them."""
        trees = [each.tree_ for each in getattr(fitted, "estimators_", [fitted])]
        forest = cls()
        forest.classes_ = fitted.classes_
        forest.roots_ = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        links = []
        for tree, root in zip(trees, forest.roots_, strict=True):
            children = np.c_[tree.children_left, tree.children_right]
            links.append(np.c_[np.where(children < 0, -1, children + root), tree.feature.clip(0)])
        forest.links_ = np.vstack(links)
        forest.thresholds_ = np.concatenate([tree.threshold for tree in trees])
        counts = np.vstack([tree.value[:, 0] for tree in trees])
        forest.shares_ = counts / counts.sum(axis=1, keepdims=True)
        return forest

    def fit(self, X: Any, y: Any) -> Self:
        """Refuse. A pipeline takes only what has this method for an estimator."""
        raise TypeError("A saved forest cannot be fitted again.")

    def check(self) -> None:
        """Refuse arrays that would lead the kernel astray, or round in a circle."""
        count = len(self.thresholds_)
        children, nodes = self.links_[:, :2], np.arange(count)[:, None]
        onward = ((children > nodes) & (children < count)).all(axis=1) | (children[:, 0] < 0)
        if not (
            self.links_.shape == (count, 3)
            and self.shares_.shape == (count, len(self.classes_))
            and onward.all()
            and self.links_[:, 2].min() >= 0
            and 0 <= self.roots_.min() <= self.roots_.max() < count
        ):
            raise ValueError("its trees are broken")

    def predict_proba(self, X: Any) -> np.ndarray:
        """The (sample, class) mean of the trees' leaves."""
        X = np.ascontiguousarray(X, np.float32)
        if X.shape[1] <= self.links_[:, 2].max():
            raise ValueError("the trees need more bands")
        return _votes(X, self.roots_, self.links_, self.thresholds_, self.shares_)

    def predict(self, X: Any) -> np.ndarray:
        """The likeliest class of each sample."""
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


@kernel
def _votes(
    X: np.ndarray, roots: np.ndarray, links: np.ndarray, thresholds: np.ndarray, shares: np.ndarray
) -> np.ndarray:
    total = np.zeros((len(X), shares.shape[1]))
    for root in roots:
        for i in range(len(X)):
            node = root
            while links[node, 0] >= 0:
                node = links[node, 0 if X[i, links[node, 2]] <= thresholds[node] else 1]
            for k in range(shares.shape[1]):
                total[i, k] += shares[node, k]
    for i in range(len(X)):
        for k in range(shares.shape[1]):
            total[i, k] /= len(roots)
    return total
