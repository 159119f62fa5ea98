"""Floors by their nodes, in matrices whose rows are labelled by node and degree of freedom."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rbcontrol.errors import InputError
from rbcontrol.files.text import first_few
from rbcontrol.runtime.checks import Array

# How finite-element programs number them, in a model whose z is upward.
USUAL_DOFS = {"x": 1, "y": 2, "rotation": 6}
_MOST_LISTED = 30


def _listed(numbers: Array) -> str:
    return first_few(np.unique(numbers).tolist(), _MOST_LISTED)


def entries_of(labels: Array, nodes: Sequence[int], dofs: Sequence[int]) -> list[list[int]]:
    """Return a row for each node, with the places of those degrees of freedom, counted from 1."""
    places = {(int(node), int(dof)): place for place, (node, dof) in enumerate(labels, 1)}
    for node in nodes:
        if not (own := labels[labels[:, 0] == node, 1]).size:
            raise InputError(f"K has no node {node}. It has {_listed(labels[:, 0])}.")
        if missing := [dof for dof in dofs if (node, dof) not in places]:
            raise InputError(
                f"Node {node} has no degree of freedom {missing[0]}, but {_listed(own)}. In "
                "node_dofs, give the number that each of floor_dofs has within a node."
            )
    return [[places[node, dof] for dof in dofs] for node in nodes]


def rigid_motions(labels: Array, dofs: Sequence[int]) -> Array:
    """Return the influence matrix for shaking along `dofs`. Internal nodes are not in space."""
    return ((labels[:, 1:] == np.array(dofs)) & (labels[:, :1] > 0)).astype(float)


def check_entries(labels: Array, given: Sequence[Any], width: int) -> None:
    """Refuse floors, counted from 1, that are not like motions of the user's own nodes."""
    entries = np.hstack(given)
    if len(entries) % width or not ((entries >= 1) & (entries <= len(labels))).all():
        return  # the structure says what is wrong
    entries = entries.reshape(-1, width)
    nodes, dofs = labels[entries - 1].transpose(2, 0, 1)
    if (nodes <= 0).any() or (dofs != dofs[0]).any():
        found = zip(entries.ravel()[:_MOST_LISTED], nodes.ravel(), dofs.ravel(), strict=False)
        shown = "; ".join(
            f"{entry} is node {node}, degree of freedom {dof}" for entry, node, dof in found
        )
        raise InputError(f"floor_entries cannot be right: {shown}. Name floor_nodes instead.")
