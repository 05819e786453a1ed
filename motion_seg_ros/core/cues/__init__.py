"""The network's input maps, computed from the flow and the ego-motion."""
