"""Infers each task's class from all its labels, for files that hold no truth."""

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from crowd_gym.core.arrays import Ints

_MAX_ITERATIONS = 100
_TOLERANCE = 1e-4
# The prior for each worker and true class: this many pseudo-answers, with this accuracy.
_PRIOR_ANSWERS = 2.0
_PRIOR_ACCURACY = 0.7


def dawid_skene(
    worker: Ints, task: Ints, label: Ints, classes: int, known: Ints | None = None
) -> Ints:
    """Infers the most likely class of each task with the EM algorithm of Dawid and Skene (1979).

    The posterior starts at each task's vote shares. Each iteration fits a confusion matrix to each
    worker, and then reweights the votes by those matrices. A task's class is restricted to the
    labels that it was given, since on sparse data the common classes would absorb the rare ones.

    Args:
        worker: The worker code of each answer.
        task: The task code of each answer.
        label: The class code of each answer.
        classes: The number of classes.
        known: The class of each task, or a negative number where it is unknown.

    Returns:
        The class of each task.
    """
    # Only the columns of a confusion matrix that its worker used are kept.
    columns, column = np.unique(worker * classes + label, return_inverse=True)
    column_worker, column_label = np.divmod(columns, classes)
    votes = csr_array((np.ones(len(task)), (task, column)))
    worker_columns = csr_array(
        (np.ones(len(column_worker)), (column_worker, np.arange(len(column_worker))))
    )

    agrees = column_label[:, None] == np.arange(classes)
    mistake = (1 - _PRIOR_ACCURACY) / max(classes - 1, 1)
    prior = _PRIOR_ANSWERS * np.where(agrees, _PRIOR_ACCURACY, mistake)

    posterior = votes @ agrees.astype(np.float64)
    not_given = np.where(posterior > 0, 0, -np.inf)
    posterior /= posterior.sum(axis=1, keepdims=True)
    known = np.full(len(posterior), -1) if known is None else known
    certain = np.eye(classes)[known[known >= 0]]
    posterior[known >= 0] = certain

    for _ in range(_MAX_ITERATIONS):
        counts = votes.T @ posterior
        confusion = (counts + prior) / ((worker_columns @ counts)[column_worker] + _PRIOR_ANSWERS)
        log_joint = votes @ np.log(confusion) + np.log(posterior.sum(axis=0) + 1)
        earlier = posterior
        posterior = softmax(log_joint + not_given, axis=1)
        posterior[known >= 0] = certain
        if np.abs(posterior - earlier).max() < _TOLERANCE:
            break
    likeliest: Ints = posterior.argmax(axis=1)
    return likeliest
