"""The equations of each device, and what several share. `iesx.model.devices` finds a device's
`add(system)` by the name of its table."""
