"""A circuit in ngspice, a loop in python-control, a coating in tmm, and a model in scikit-learn."""

import functools
import re
import subprocess
from pathlib import Path

import numpy as np

NETLIST = Path(__file__).parents[2] / "examples" / "amplifier" / "amp.cir"
VISIBLE = np.linspace(420, 680, 9)


def _amplifier(resistors):
    """Bandwidth in MHz, power in mW, gain in dB and the collector's bias, with the digits that ngspice prints."""
    names = "R1", "R2", "RC", "RE1", "RE2"
    netlist = NETLIST.read_text().format(**dict(zip(names, resistors.tolist(), strict=True)))
    printed = subprocess.run(["ngspice", "-b"], input=netlist, capture_output=True, text=True).stdout
    found = dict(re.findall(r"^(\w+) *= *(\S+)", printed, re.MULTILINE))
    values = [float(found.get(name, "nan")) for name in ("bandwidth", "power", "gain", "bias")]
    return np.multiply(values, [1e-6, 1e3, 1, 1])


def amplifier(resistors):
    bandwidth, power, gain, bias = _amplifier(resistors)
    return -bandwidth, power - 30, 26 - gain, abs(bias - 7) - 2


def amplifier_front(resistors):
    bandwidth, power, gain, bias = _amplifier(resistors)
    return -bandwidth, power, 20 - gain, abs(bias - 7) - 3


def _controller(gains, steps=160, frequencies=300):
    """A filtered PID loop round a lag with a dead time. An unstable loop gives no result."""
    import control

    proportional, integral, derivative, lag = gains
    plant = control.tf(*control.pade(1.0, 3)) * control.tf(1, np.poly([-1, -0.5, -0.25]) * 8)
    pid = control.tf([proportional, integral], [1, 0]) + control.tf([derivative, 0], [lag, 1])
    rejection = control.feedback(plant, pid)
    if (rejection.poles().real >= 0).any():
        return None
    times = np.linspace(0, 80, steps + 1)
    error = np.trapezoid(abs(control.step_response(rejection, times).outputs), times)
    loop = (plant * pid)(1j * np.geomspace(0.01, 10, frequencies))
    return error, abs(1 / (1 + loop)).max(), abs(loop / (1 + loop)).max(), proportional + derivative / lag


def controller(gains, steps=160, frequencies=300):
    found = _controller(gains, steps, frequencies)
    return found and (found[0], found[1] - 1.7, found[2] - 1.25, found[3] - 15)


def controller_front(gains):
    found = _controller(gains)
    return found and (found[0], found[1], found[3] - 15)


def coating(thicknesses, wavelengths=VISIBLE):
    """The mean reflectance of six layers on glass, over the visible range."""
    import tmm

    indices, depths = [1, *[1.38, 2.1] * 3, 1.52], [np.inf, *thicknesses, np.inf]
    return [100 * np.mean([tmm.coh_tmm("s", indices, depths, 0, each)["R"] for each in wavelengths])]


def heat_mirror(thicknesses):
    """Twenty layers that should let no infrared through, reflect at most 25% of visible light, and stay thin."""
    import tmm

    indices, depths = [1, *[1.46, 2.3] * 10, 1.52], [np.inf, *thicknesses, np.inf]
    infrared, visible = (
        np.mean([tmm.coh_tmm("s", indices, depths, 0, each)["T"] for each in np.linspace(*band, 6)])
        for band in ((800, 1100), (480, 640))
    )
    return 100 * infrared, 0.75 - visible, thicknesses.sum() - 2400


@functools.cache
def _patients():
    from sklearn.datasets import load_diabetes

    return [(each - each.mean(axis=0)) / each.std(axis=0) for each in load_diabetes(return_X_y=True)]


def regressor(x, patients=200):
    """The error of a support vector regression on held-out patients."""
    from sklearn.svm import SVR

    features, values = _patients()
    model = SVR(C=x[0], gamma=x[1], epsilon=x[2]).fit(features[:patients], values[:patients])
    return [np.mean((model.predict(features[200:]) - values[200:]) ** 2)]
