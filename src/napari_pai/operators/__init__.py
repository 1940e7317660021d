"""The physics as linear maps with adjoints: ``mask @ detector @ propagation``."""
