"""A family of test problems of any size."""

import numpy as np

import rbcontrol as rb


def tower(states=88, level=4.0):
    """A tapering shear building with 32 limits: 16 drifts and 16 accelerations, all equally tight.

    Equal levels are the costly case for the weights, since no limit can be passed over.
    """
    floors = states // 2 - 1
    stiffnesses = 20.0 * floors**2 * np.linspace(1.3, 0.6, floors)
    building = rb.ShearBuilding(np.ones(floors), stiffnesses, damping_ratio=0.05)
    stories = np.linspace(1, floors, 16).round().astype(int)
    responses = [rb.Response(kind, i) for kind in ("drift", "acceleration") for i in stories]
    system = rb.closed_loop(rb.Model(building, rb.KanaiTajimi(1.0, 0.5, 1.0)), None, responses)
    return system.A, system.E, system.C, level * system.rms()


def estimate(A, E, C, thresholds, **options):
    """One whole estimate, from the matrices."""
    return rb.outcrossing(rb.FirstPassage(rb.LinearSystem(A, E, C), thresholds, 8.9), **options)
