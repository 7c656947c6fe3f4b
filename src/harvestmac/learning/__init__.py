"""The network as an environment for reinforcement learning."""
