from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch

from crowd_agents.deep_sets import DeepSets
from crowd_gym import InputError
from crowd_gym.core.layout import Field, Layout

LAYOUT = Layout(
    (Field("time", ""),),
    (Field("skill", ""), Field("type", "", scale=2, categories=3)),
    rows=4,
    row_actions=("hire", "test"),
    extra_actions=("stop",),
)


def make_network(layout=LAYOUT, **arguments):
    """Its weights are large, so that the actions' outputs differ clearly."""
    torch.manual_seed(0)
    network = DeepSets(layout, 8, **arguments)
    for weights in network.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    return network.requires_grad_(False)


def make_observations(*shape):
    return np.random.default_rng(0).uniform(0.1, 1, (*shape, LAYOUT.size)).astype(np.float32)


@pytest.mark.parametrize("shape", [(), (5,), (2, 5)])
@pytest.mark.parametrize(("outputs", "last_axis"), [(None, ()), (1, (1,)), (3, (3,))])
def test_the_shapes_follow_the_observations_and_the_outputs(shape, outputs, last_axis):
    network = make_network(outputs=outputs)
    logits, value = network.logits_and_value(make_observations(*shape))
    assert network(make_observations(*shape)).shape == logits.shape == (*shape, 9, *last_axis)
    assert value.shape == (*shape, *last_axis)


@pytest.mark.parametrize("dueling", [True, False])
def test_the_outputs_move_with_their_rows(dueling):
    network = make_network(outputs=3, dueling=dueling)
    observations = make_observations(5)
    shuffled = observations.copy()
    LAYOUT.table(shuffled)[:] = LAYOUT.table(observations)[:, [2, 0, 3, 1]]
    order = [4, 5, 0, 1, 6, 7, 2, 3, 8]
    torch.testing.assert_close(network(shuffled), network(observations)[:, order])
    logits, value = network.logits_and_value(observations)
    torch.testing.assert_close(network.logits_and_value(shuffled), (logits[:, order], value))


@pytest.mark.parametrize("dueling", [True, False])
@pytest.mark.parametrize("added_rows", ["copies", "padding"])
def test_no_q_value_depends_on_the_number_of_rows(dueling, added_rows):
    observations = make_observations(5)
    rows = observations[:, 1:] if added_rows == "copies" else np.zeros((5, 8), np.float32)
    small = make_network(dueling=dueling)(observations)
    large = make_network(replace(LAYOUT, rows=8), dueling=dueling)(np.hstack([observations, rows]))
    torch.testing.assert_close(large[:, [*range(8), 16]], small)


def test_the_mean_dueling_q_value_of_the_rows_is_the_value():
    network = make_network(outputs=3)
    observations = make_observations(5)
    _, value = network.logits_and_value(observations)
    torch.testing.assert_close(network(observations)[:, :8].mean(1), value)


def test_masks_change_only_the_masked_actions():
    network = make_network(outputs=2)
    observations = make_observations(3)
    masks = np.eye(9, dtype=np.int8)[[0, 3, 8]]
    for scores in (network, lambda *inputs: network.logits_and_value(*inputs)[0]):
        masked = scores(observations, masks)
        assert masked[masks == 0].isneginf().all()
        assert torch.equal(masked[masks == 1], scores(observations)[masks == 1])


def test_what_does_not_fit_the_layout_is_refused():
    with pytest.raises(InputError, match="the layout has 9 numbers"):
        make_network()(np.zeros((3, 18)))
    with pytest.raises(InputError, match=r"the masks have the shape \(9,\)"):
        make_network()(make_observations(3), np.ones(9))
    with pytest.raises(InputError, match=r"env\.unwrapped\.layout"):
        DeepSets(gym.spaces.Discrete(3))
