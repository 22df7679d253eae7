"""Groups of linked or equally labelled things, in numpy."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np


def connected(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """A label from 0 for each of `count` things, shared by those that the pairs link."""
    # scipy has this too, but importing its graph package costs every run half a second.
    labels = np.arange(count)
    while (apart := labels[first] != labels[second]).any():
        first, second = labels[first[apart]], labels[second[apart]]
        np.minimum.at(labels, np.maximum(first, second), np.minimum(first, second))
        while (labels[labels] != labels).any():
            labels = labels[labels]
    return np.asarray((np.cumsum(labels == np.arange(count)) - 1)[labels])


def sharing[T](things: Sequence[T], parts: Iterable[Iterable[Hashable]]) -> list[list[T]]:
    """The sets of things that common parts link. `parts` has those of each thing."""
    owner: dict[Hashable, int] = {}
    links = [(i, owner.setdefault(part, i)) for i, own in enumerate(parts) for part in own]
    labels = connected(len(things), *np.array(links, dtype=int).reshape(-1, 2).T)
    return [[things[i] for i in own] for own in split(labels)] if things else []


def split(labels: np.ndarray) -> list[np.ndarray]:
    """The indices that carry each label, in the labels' order."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def equal_pairs(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Indices that chain together the entries of each label."""
    order = np.argsort(labels, kind="stable")
    same = np.flatnonzero(np.diff(labels[order]) == 0)
    return order[same], order[same + 1]
