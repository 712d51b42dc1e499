"""A policy that a user pickled whole looks for its network here."""

from crowd_agents.set_network import SetNetwork as SetNetwork
