"""The tree of a glTF file's nodes."""

import numpy as np

from facewire.assets.gltf import schema
from facewire.core.arrays import Floats


def node_parents(document: schema.Document) -> dict[int, int | None]:
    """Each node's parent, with parents listed before their children."""
    children = [child for node in document.nodes for child in node.children]
    if len(set(children)) < len(children):
        raise ValueError("a node has two parents")
    queue = sorted(set(range(len(document.nodes))) - set(children))
    parents: dict[int, int | None] = dict.fromkeys(queue)
    for index in queue:
        queue += document.nodes[index].children
        parents.update(dict.fromkeys(document.nodes[index].children, index))
    if len(parents) < len(document.nodes):
        raise ValueError("its nodes form a loop")
    return parents


def parent_from_node(node: schema.Node) -> Floats:
    """(4, 4), from the node's matrix or from its translation, rotation and scale."""
    if node.matrix is not None:
        return np.array(node.matrix).reshape(4, 4).T
    x, y, z, w = np.array(node.rotation) / (np.linalg.norm(node.rotation) or 1.0)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    matrix = np.eye(4)
    matrix[:3, :3] = (np.eye(3) + 2 * w * cross + 2 * cross @ cross) * node.scale
    matrix[:3, 3] = node.translation
    return matrix
