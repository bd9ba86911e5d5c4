"""Questions about an avatar's tree of nodes, and about the vertices that they carry."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from facewire.core.arrays import Bools, Floats
from facewire.render.avatar.avatar import Constraint, Node, Surface


def scene_from_nodes(nodes: Sequence[Node]) -> Floats:
    """(N, 4, 4) as the file has them."""
    scene = np.zeros((len(nodes), 4, 4))
    for index, node in enumerate(nodes):
        above = np.eye(4) if node.parent is None else scene[node.parent]
        scene[index] = above @ node.parent_from_node
    return scene


def subtree(nodes: Sequence[Node], *roots: int) -> Bools:
    """(N,) the roots and all below them."""
    inside = [False] * len(nodes)
    chosen = set(roots)
    for index, node in enumerate(nodes):
        inside[index] = index in chosen or (node.parent is not None and inside[node.parent])
    return np.array(inside, bool)


def lineage(nodes: Sequence[Node], node: int) -> list[int]:
    """The node, its parent, and so on."""
    line = [node]
    while (parent := nodes[line[-1]].parent) is not None:
        line.append(parent)
    return line


def with_ancestors(nodes: Sequence[Node], chosen: Bools) -> Bools:
    """(N,) the chosen nodes and all above them."""
    found = chosen.tolist()
    for index, node in reversed(list(enumerate(nodes))):
        if node.parent is not None and found[index]:
            found[node.parent] = True
    return np.array(found, bool)


def dependency_order(nodes: Sequence[Node], constraints: Sequence[Constraint]) -> list[int]:
    """Every node after its parent, and after the source of its constraint."""
    if not constraints:
        return list(range(len(nodes)))
    needs = {at: [] if node.parent is None else [node.parent] for at, node in enumerate(nodes)}
    for constraint in constraints:
        needs[constraint.node].append(constraint.source)
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        raise ValueError("its node constraints form a loop") from error


def skin_weight(surface: Surface, nodes: Bools) -> Floats:
    """Each vertex's total skinning weight (V,) on the chosen nodes."""
    skin = surface.skin
    carried: Floats = (skin.weights * nodes[skin.nodes][skin.joints]).sum(axis=1)
    return carried


def carriers(surfaces: Sequence[Surface], count: int, least: float = 0.0) -> Bools:
    """(count,) the nodes that some vertex follows by more than the weight `least`."""
    found = np.zeros(count, bool)
    for surface in surfaces:
        skin = surface.skin
        found[skin.nodes[np.unique(skin.joints[skin.weights > least])]] = True
    return found


def world_from_vertices(surface: Surface, world_from_node: Floats) -> Floats:
    """Each vertex's blended transform (V, 3, 4)."""
    skin = surface.skin
    by_joint = (world_from_node[skin.nodes] @ skin.node_from_surface)[:, :3]
    blended: Floats = np.einsum("vk,vkij->vij", skin.weights, by_joint[skin.joints])
    return blended
