import popdyn.testing


def test_every_component_keeps_its_contract():
    popdyn.testing.check_plugin("popdyn-thistle")
