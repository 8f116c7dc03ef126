"""One file a component. Each has `add(system)`, listed in `iesx.model.build`."""
