import numpy as np
import pytest

from crowd_gym.solvers.labelling import choose_hire, update_belief
from crowd_gym.solvers.votes import SUBMIT


def voters(*accuracies, classes=2):
    """(worker, class, one circumstance, vote)."""
    right = np.array(accuracies)[:, None, None, None]
    return np.where(np.eye(classes)[:, None] > 0, right, (1 - right) / (classes - 1))


def hire(belief, chances, prices, hires_left=5, bonus=0.0, free=True):
    each = np.ones(len(chances))
    belief = np.array(belief).reshape(chances.shape[1:3])
    return choose_hire(
        belief, chances, prices * each, free * each > 0, hires_left, 20.0, bonus * each
    )


def test_a_vote_is_bought_up_to_its_worth():
    # One vote lifts the chance of a right answer from 0.5 to 0.8, which is worth 6.
    assert hire([0.5, 0.5], voters(0.8), 5.9) == 0
    assert hire([0.5, 0.5], voters(0.8), 6.1) == SUBMIT
    assert hire([0.5, 0.5], voters(0.8), 6.1, bonus=0.2) == 0
    assert hire([0.5, 0.5], voters(0.8), 1.0, free=False) == SUBMIT
    assert hire([0.5, 0.5], voters(0.8), 1.0, hires_left=0) == SUBMIT


def test_it_buys_a_vote_that_pays_only_with_a_second():
    # Two votes against 0.8 gain 20 * (0.2 * 0.64 - 0.8 * 0.04) = 1.92, for 1.32 votes on average.
    assert hire([0.8, 0.2], voters(0.8, 0.8), 1.4) == 0
    assert hire([0.8, 0.2], voters(0.8, 0.8), 1.5) == SUBMIT
    assert hire([0.8, 0.2], voters(0.8, 0.8), 0.1, hires_left=1) == SUBMIT


def test_it_finds_the_one_good_worker_among_many_and_with_many_classes():
    chances = voters(*[0.3] * 40, 0.9, 0.99, classes=100)
    assert hire([0.01] * 100, chances, np.array([1.0] * 41 + [15.0])) == 40


def test_a_machine_that_repeats_another_is_not_bought():
    # Machines are all right in the first circumstance and all wrong in the second.
    machine = np.stack([np.eye(2), 1 - np.eye(2)], axis=1)
    chances = np.array([machine, machine, voters(0.9)[0].repeat(2, axis=1)])
    belief = np.outer([0.5, 0.5], [0.7, 0.3])
    update_belief(belief, chances[0], 1)
    assert belief == pytest.approx(np.array([[0, 0.3], [0.7, 0]]))
    assert hire(belief, chances, np.array([0.1, 0.1, 1]), free=np.array([0, 1, 1])) == 2
    assert hire(belief, chances, 0.1, free=np.array([0, 1, 0])) == SUBMIT


def worths(belief, chances, prices, left, hires_left):
    """Of submitting and of each hire, by plain recursion."""
    found = {SUBMIT: 20 * belief.sum(axis=1).max()}
    for row in left if hires_left else ():
        found[row] = -prices[row] * belief.sum()
        for vote in range(len(belief)):
            after = belief * chances[row, :, :, vote]
            found[row] += max(worths(after, chances, prices, left - {row}, hires_left - 1).values())
    return found


@pytest.mark.parametrize("hires_left", [1, 2, 3])
def test_the_choice_is_that_of_plain_expectimax(hires_left):
    rng = np.random.default_rng(hires_left)
    for _ in range(10):
        belief = rng.dirichlet(np.ones(6)).reshape(3, 2)
        chances, prices = rng.dirichlet(np.full(3, 0.5), (4, 3, 2)), 3 * rng.random(4)
        expected = worths(belief, chances, prices, {0, 1, 2, 3}, hires_left)
        chosen = hire(belief, chances, prices, hires_left)
        assert expected[chosen] == pytest.approx(max(expected.values()))
