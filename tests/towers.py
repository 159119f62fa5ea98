"""A small tower in wind, in kN and m."""

import rbcontrol as rb

EXACT = rb.Tolerances(0, 0, 0, "never")
WIND = rb.Wind(25, "III", 36, 1.4, air_density=0.00125)
DAMPER = rb.MassDamper(4, 80, 0.3, 0.06)
ROOF = [rb.Response("displacement", 4), rb.Response("acceleration", 4)]


def small_tower(damping_ratio=0.02):
    stiffnesses = [150e3, 130e3, 100e3, 70e3]
    return rb.ShearBuilding([4000] * 4, stiffnesses, damping_ratio=damping_ratio, heights=[30] * 4)


def tower_in_wind(damping_ratio=0.02, **parts):
    return rb.Model(small_tower(damping_ratio), WIND, tolerances=EXACT, **parts)
