"""The forces in dampers, and the braces whose stretch makes such a force a state.

A dashpot c on a brace k, with a stroke s of both together, has the force k e, where

    ė = ṡ − (k / c) e.
"""

from collections.abc import Sequence

import numpy as np

from rbcontrol.dynamics.block import Block, above, as_factor, beside
from rbcontrol.models.devices.damper import Damper, braced_numbers
from rbcontrol.models.responses import RESPONSES, Response
from rbcontrol.runtime.checks import Array

# A brace relaxes at most this fast, in 1/s. That lets a coefficient be 0.
_FASTEST_RELAXING = 1e6


def with_damper_forces(
    block: Block, dampers: Sequence[Damper], strokes: Array, responses: Sequence[Response]
) -> Block:
    """`block` is on [x; ẋ], and its last inputs are forces along the braced dampers.

    The stretch of each brace becomes a further state in place of that input. The outputs that are
    `responses` of dampers are completed. `strokes` has each damper's row over x.
    """
    size, braced = strokes.shape[1], [number - 1 for number in braced_numbers(dampers)]
    eye, inputs = np.eye(2 * size + len(braced)), block.B.shape[-1] - len(braced)
    stretches = {i: eye[2 * size + j, None] for j, i in enumerate(braced)}
    forces, relaxing = [], []
    for i, (damper, stroke) in enumerate(zip(dampers, strokes[:, None], strict=True)):
        stiffness, damping, _ = map(as_factor, damper.coefficients())
        rate = stroke @ eye[size : 2 * size]
        if damper.brace is None:
            forces.append(stiffness * (stroke @ eye[:size]) + damping * rate)
            continue
        brace = as_factor(damper.brace)
        inverse_time = brace / (damping + brace / _FASTEST_RELAXING)
        forces.append(damping * inverse_time * stretches[i])
        relaxing.append(rate - inverse_time * stretches[i])

    if braced:
        pushes = -above([forces[i] for i in braced])
        (A, B, C, D), own = block, eye[: 2 * size]
        block = Block(
            above([A @ own + B[..., inputs:] @ pushes, *relaxing]),
            above([B[..., :inputs], np.zeros((len(braced), inputs))]),
            beside([C, np.zeros((C.shape[-2], len(braced)))]) + D[..., inputs:] @ pushes,
            D[..., :inputs],
        )
    for place, response in zip(np.eye(len(responses))[..., None], responses, strict=True):
        if RESPONSES[response.kind] != "damper":
            continue
        if response.kind == "damper-force":
            block = block._replace(C=block.C + place * forces[response.index - 1])
        elif response.index - 1 in braced:
            block = block._replace(C=block.C - place * stretches[response.index - 1])
    return block
