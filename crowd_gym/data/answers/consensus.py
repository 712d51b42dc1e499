"""Infers each task's class from all its labels, for files that hold no truth."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from crowd_gym.core.arrays import Ints

_MOST_ROUNDS, _SETTLED = 100, 1e-4
# For each true class, a worker starts with this many answers, of which this share is right.
_PRIOR_ANSWERS, _PRIOR_ACCURACY = 2.0, 0.7


def dawid_skene(
    worker: Ints, task: Ints, label: Ints, classes: int, known: Ints | None = None
) -> Ints:
    """The likeliest class of each task, by the EM of Dawid and Skene (1979).

    It starts from each task's shares of votes. Then by turns it fits a confusion matrix to each
    worker, and weighs the votes by those. The arguments have one entry an answer, but `known`
    has one a task: its class, or a negative number.
    """
    # Only the columns of a confusion matrix that its worker used are kept.
    columns, column = np.unique(worker * classes + label, return_inverse=True)
    owner, said = np.divmod(columns, classes)
    votes = csr_array((np.ones(len(task)), (task, column)))
    owned = csr_array((np.ones(len(owner)), (owner, np.arange(len(owner)))))
    agrees = said[:, None] == np.arange(classes)
    mistake = (1 - _PRIOR_ACCURACY) / max(classes - 1, 1)
    prior = _PRIOR_ANSWERS * np.where(agrees, _PRIOR_ACCURACY, mistake)
    belief = votes @ agrees.astype(np.float64)
    belief /= belief.sum(axis=1, keepdims=True)
    known = np.full(len(belief), -1) if known is None else known
    certain = np.eye(classes)[known[known >= 0]]
    belief[known >= 0] = certain
    for _ in range(_MOST_ROUNDS):
        counts = votes.T @ belief
        confusion = (counts + prior) / ((owned @ counts)[owner] + _PRIOR_ANSWERS)
        evidence = votes @ np.log(confusion) + np.log(belief.sum(axis=0) + 1)
        earlier, belief = belief, softmax(evidence, axis=1)
        belief[known >= 0] = certain
        if np.abs(belief - earlier).max() < _SETTLED:
            break
    likeliest: Ints = belief.argmax(axis=1)
    return likeliest
