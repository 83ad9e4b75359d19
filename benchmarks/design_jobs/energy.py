"""Energy and flow in CoolProp, NeuralFoil, pvlib, Cantera and pandapower."""

import functools
import warnings

import numpy as np


@functools.cache
def _fluid():
    import CoolProp

    return CoolProp.AbstractState("HEOS", "R245fa")


def _cycle(x):
    """An organic Rankine cycle with a recuperator, on 1 kg/s of water at 430 K. Crossed temperatures give no result."""
    import CoolProp

    def state(inputs, *values):
        fluid.update(getattr(CoolProp, f"{inputs}_INPUTS"), *values)
        return fluid.hmass(), fluid.smass(), fluid.T(), fluid.p()

    (boiling, superheat, condensing, recovered, flow), fluid = x, _fluid()
    try:
        liquid, entropy, _, low = state("QT", 0, condensing)
        bubble, _, _, high = state("QT", 0, boiling)
        pumped = liquid + (state("PSmass", high, entropy)[0] - liquid) / 0.7
        hot, entropy, hottest, _ = state("PT", high, boiling + superheat + 0.1)
        spent = hot - 0.8 * (hot - state("PSmass", low, entropy)[0])
        saved = recovered * max(spent - state("QT", 1, condensing)[0], 0)
        fed = state("HmassP", pumped + saved, high)[2]
    except ValueError:
        return None
    heat, water = flow * (hot - pumped - saved), 4250
    gaps = np.array([430 - hottest, 430 - flow * (hot - bubble) / water - boiling, 430 - heat / water - fed])
    if gaps.min() < -60:
        return None
    rejected = flow * (spent - saved - liquid)
    power = flow * (hot - spent - pumped + liquid) - 0.25 * rejected / (condensing - 293)
    area = (
        heat / 900 / np.maximum(gaps, 1).mean()
        + rejected / 700 / (condensing - 293)
        + flow * saved / 2e3 / (1 - recovered)
    )
    return power / 1e3, area, 8 - gaps.min(), 345 - (430 - heat / water)


def cycle(x):
    found = _cycle(x)
    return found and (-found[0], found[1] - 45, *found[2:])


def cycle_front(x):
    found = _cycle(x)
    return found and (-found[0], *found[1:])


def airfoil(x, network="medium"):
    """The drag of a section with enough lift and thickness, and a small moment."""
    import neuralfoil

    upper, lower = (np.interp(np.linspace(0, 1, 8), np.linspace(0, 1, 5), each) for each in (x[:5], x[5:10]))
    shape = {"upper_weights": upper, "lower_weights": lower, "leading_edge_weight": 0.0, "TE_thickness": 0.0}
    along = np.linspace(0.02, 0.98, 25)[:, None]
    powers = [1, 7, 21, 35, 35, 21, 7, 1] * along ** np.arange(8) * (1 - along) ** np.arange(7, -1, -1)
    thickness = (np.sqrt(along) * (1 - along) * powers) @ (upper - lower)
    if thickness.min() <= 0:
        return None
    found = {
        name: float(each[0])
        for name, each in neuralfoil.get_aero_from_kulfan_parameters(shape, x[10], 1e6, model_size=network).items()
    }
    return 1e4 * found["CD"], 0.9 - found["CL"], 0.12 - thickness.max(), -0.1 - found["CM"]


@functools.cache
def _weather(every):
    from importlib import resources

    import pvlib

    weather, site = pvlib.iotools.read_tmy3(resources.files("pvlib") / "data" / "723170TYA.CSV", map_variables=True)
    weather = weather[(weather.index.day % 7 == 0) & (weather["ghi"] > 0)]
    weather = weather[weather.index.dayofyear.isin(np.unique(weather.index.dayofyear)[::every])]
    sun = pvlib.solarposition.get_solarposition(
        weather.index - np.timedelta64(30, "m"), site["latitude"], site["longitude"]
    )
    columns = sun["apparent_zenith"], sun["azimuth"], *(weather[name] for name in ("ghi", "dhi", "dni", "temp_air"))
    return *(each.to_numpy(float) for each in columns), weather.index.month.isin((11, 12, 1)), weather.index.hour >= 16


def solar(x, every=1):
    """The cost of a solar farm's energy, with enough of it in winter and in the evening."""
    import pvlib

    (tilt, azimuth, cover, oversize), (zenith, bearing, *light, air, is_winter, is_evening) = x, _weather(every)
    sheds = pvlib.bifacial.infinite_sheds.get_irradiance_poa(
        tilt, azimuth, zenith, bearing, cover, 1.5, 2 / cover, *light, 0.2
    )
    irradiance = np.nan_to_num(sheds["poa_global"])
    direct = pvlib.pvsystem.pvwatts_dc(irradiance, pvlib.temperature.faiman(irradiance, air), oversize, -0.004)
    power = pvlib.inverter.pvwatts(direct, 1.0)
    cost = oversize * (500 + 60 / cover + 1.5 * tilt) + 300
    return (
        cost / power.sum(),
        0.19 - power[is_winter].sum() / power.sum(),
        0.185 - power[is_evening].sum() / power.sum(),
    )


@functools.cache
def _gas():
    import cantera

    whole = cantera.Solution("gri30.yaml", transport_model=None)
    species = [each for each in whole.species() if set(each.composition) <= set("HON")]
    names = {each.name for each in species}
    reactions = [each for each in whole.reactions() if {*each.reactants, *each.products} <= names]
    reactions = [each for each in reactions if not (each.third_body and each.third_body.name == "AR")]
    return cantera.Solution(thermo="ideal-gas", kinetics="gas", species=species, reactions=reactions)


def _burner(x):
    """Hydrogen in a stirred reactor with steam: NO and unburnt fuel in ppm, and the temperature. It may blow out."""
    import cantera

    (ratio, inlet, residence, steam), gas = x, _gas()
    gas.TP = inlet, 5e5
    gas.set_equivalence_ratio(ratio, "H2", {"O2": 1, "N2": 3.76, "H2O": 4.76 * steam})
    supply, exhaust = cantera.Reservoir(gas, clone=True), cantera.Reservoir(gas, clone=True)
    gas.equilibrate("HP")
    reactor = cantera.IdealGasReactor(gas, clone=False)
    feed = cantera.MassFlowController(supply, reactor, mdot=reactor.mass / residence)
    cantera.PressureController(reactor, exhaust, primary=feed, K=0.01)
    network = cantera.ReactorNet([reactor])
    network.rtol, network.atol = 1e-6, 1e-12
    try:
        network.advance(8 * residence)
    except cantera.CanteraError:
        return None
    return None if reactor.T < 1200 else (*(1e6 * reactor.phase["NO", "H2"].X), reactor.T)


def burner(x):
    found = _burner(x)
    return found and (found[0] + 20 * x[3] + 100 * x[2], found[1] - 150, 1780 - found[2])


def burner_front(x):
    found = _burner(x)
    return found and (np.log10(found[0]), np.log10(found[1]), 1700 - found[2])


@functools.cache
def _network():
    import pandapower.networks

    return pandapower.networks.case14()


def grid(x):
    """The cost of running IEEE's 14 buses, within limits on voltage and on reactive power."""
    import pandapower

    net = _network()
    net.gen["p_mw"], net.gen["vm_pu"] = x[:4], x[4:]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pandapower.runpp(net, numba=False, recycle={"bus_pq": False, "trafo": False, "gen": True})
    except pandapower.LoadflowNotConverged:
        return None
    power, reactive = np.append(net.res_ext_grid["p_mw"], x[:4]), net.res_gen["q_mvar"]
    cost = power @ [20, 20, 40, 40, 40] + power**2 @ [0.043, 0.25, 0.01, 0.01, 0.01]
    excess = max((reactive - net.gen["max_q_mvar"]).max(), (net.gen["min_q_mvar"] - reactive).max())
    return cost, excess - 15, (net.res_bus["vm_pu"][1:] - 1.01).abs().max() - 0.06, -power[0]
