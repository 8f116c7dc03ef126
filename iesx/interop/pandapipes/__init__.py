"""pandapipes networks: a gas network as it is, and the supply side of a heating network."""

from iesx.interop.draft import Draft
from iesx.interop.frames import Net
from iesx.interop.pandapipes.cells import Fluid
from iesx.interop.pandapipes.gas import add_gas
from iesx.interop.pandapipes.heat import add_heat


def convert(net: Net, draft: Draft) -> None:
    (add_gas if Fluid(net).is_gas else add_heat)(net, draft)
