"""Wrappers for crowd-gym envs, single or vector."""

from crowd_gym.wrappers.dict_observation import DictObservation
from crowd_gym.wrappers.hidden_state import HiddenState
from crowd_gym.wrappers.mask_in_observation import MaskInObservation
from crowd_gym.wrappers.traces import Traces

__all__ = ["DictObservation", "HiddenState", "MaskInObservation", "Traces"]
