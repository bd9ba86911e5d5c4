"""Khronos's validator, and a reader of animations that shares no code with the product."""

import json
import os
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from support.needs import skip_unless

_VARIABLE = "FACEWIRE_GLTF_VALIDATOR"
_SCRIPT = """
const fs = require("fs"), path = require("path");
const [folder, ...files] = process.argv.slice(1);
const check = (file) => require(folder).validateBytes(new Uint8Array(fs.readFileSync(file)), {
  maxIssues: 0,
  externalResourceFunction: async (uri) =>
    new Uint8Array(fs.readFileSync(path.join(path.dirname(file), decodeURIComponent(uri)))),
}).then((report) => report.issues.messages.filter((message) => message.severity === 0));
Promise.all(files.map(check)).then((errors) => console.log(JSON.stringify(errors)));
"""


def validator_errors(*paths):
    """For each file, its errors as a set of codes and places."""
    folder, node = os.environ.get(_VARIABLE), shutil.which("node")
    skip_unless(
        folder and node,
        f"needs Node.js, and the folder of the npm package gltf-validator in {_VARIABLE}",
    )
    command = [node, "-e", _SCRIPT, *(str(Path(path).resolve()) for path in (folder, *paths))]
    reports = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    return [{(error["code"], error.get("pointer")) for error in report} for report in reports]


class AnimatedGlb:
    def __init__(self, path):
        data = path.read_bytes()
        (length,) = struct.unpack_from("<I", data, 12)
        self.json, self._binary = json.loads(data[20 : 20 + length]), data[28 + length :]
        animation = self.json["animations"][0]
        self.curves = {}
        for channel in animation["channels"]:
            sampler, target = animation["samplers"][channel["sampler"]], channel["target"]
            times = self.floats(sampler["input"])
            values = self.floats(sampler["output"]).reshape(len(times), -1)
            self.curves[target["node"], target["path"]] = times, values

    def floats(self, index):
        accessor = self.json["accessors"][index]
        count = accessor["count"] * {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4}[accessor["type"]]
        start = self.json["bufferViews"][accessor["bufferView"]]["byteOffset"]
        return np.frombuffer(self._binary, "<f4", count, start)

    def node(self, name):
        return [node.get("name") for node in self.json["nodes"]].index(name)

    def at(self, node, path, time):
        times, values = self.curves[node, path]
        return np.array([np.interp(time, times, column) for column in values.T])

    def weights(self, name, time):
        """The weight of this target on each animated mesh that has it."""
        found = []
        for node in (node for node, path in self.curves if path == "weights"):
            mesh = self.json["meshes"][self.json["nodes"][node]["mesh"]]
            if name in (names := mesh["extras"]["targetNames"]):
                found.append(self.at(node, "weights", time)[names.index(name)])
        return found

    def world_rotation(self, index, time):
        nodes = self.json["nodes"]
        xyzw = nodes[index].get("rotation", [0, 0, 0, 1])
        if (index, "rotation") in self.curves:
            xyzw = self.at(index, "rotation", time)
        own = Rotation.from_quat(xyzw).as_matrix()
        parents = [at for at, node in enumerate(nodes) if index in node.get("children", ())]
        return self.world_rotation(parents[0], time) @ own if parents else own
