"""Draws one mesh, lit plainly, for looking at a model."""

import math

import moderngl
import numpy as np

from facewire.core.arrays import Floats, Image
from facewire.core.geometry import rotation_from_vector
from facewire.core.normals import vertex_normals
from facewire.engine.model.face_model import FaceModel
from facewire.offline.train.spaces import space_of

BACKGROUND = (0.13, 0.14, 0.16)
_CLAY, _MOVED = np.array([0.82, 0.8, 0.77]), np.array([0.95, 0.42, 0.2])
_CENTRE_M, _HALF_HEIGHT_M = np.array([0, -0.025, -0.05]), 0.135  # a view that frames a whole head
_FULL_TINT_M = 0.008  # about a clear expression's movement
_SAMPLES = 4  # per pixel, against jagged edges
_VERTEX = """#version 330
in vec3 position, normal, colour;
in vec2 uv;
out vec3 v_normal, v_colour;
out vec2 v_uv;
void main() { gl_Position = vec4(position, 1); v_normal = normal; v_colour = colour; v_uv = uv; }
"""
_FRAGMENT = """#version 330
uniform sampler2D picture;
in vec3 v_normal, v_colour;
in vec2 v_uv;
out vec4 result;
void main() {
    vec3 n = normalize(gl_FrontFacing ? v_normal : -v_normal);
    float light = 0.25 + 0.25 * abs(n.z) + 0.55 * max(dot(n, normalize(vec3(-0.4, 0.5, 0.8))), 0.0);
    result = vec4(light * v_colour * texture(picture, vec2(v_uv.x, 1.0 - v_uv.y)).rgb, 1);
}
"""


class ModelRenderer:
    """Its OpenGL objects last as long as the context."""

    def __init__(self, context: moderngl.Context, model: FaceModel, size: tuple[int, int]) -> None:
        self.space, self._context, self._size = space_of(model), context, size
        self._triangles = model.head.triangles
        self._rest = self.space.face(np.zeros(len(self.space.controls)))
        dynamic = model.trained and model.trained.kind == "dynamic" and model.trained.dynamic
        self._uv = dynamic.uv if dynamic else None
        self._corners = np.zeros((*self._triangles.shape, 11), np.float32)
        self._corners[..., 9:] = 0 if self._uv is None else self._uv
        self._buffer = context.buffer(reserve=self._corners.nbytes, dynamic=True)
        program = context.program(vertex_shader=_VERTEX, fragment_shader=_FRAGMENT)
        content = [(self._buffer, "3f 3f 3f 2f", "position", "normal", "colour", "uv")]
        self._array = context.vertex_array(program, content)
        samples = min(_SAMPLES, context.max_samples)
        self._multisampled = context.framebuffer(
            context.renderbuffer(size, samples=samples),
            context.depth_renderbuffer(size, samples=samples),
        )
        self.texture = context.texture(size, 4)
        self._resolved = context.framebuffer(self.texture)

    def draw(self, values: Floats, yaw: float = 0.0, pitch: float = 0.0, tint: bool = True) -> None:
        """Into `texture`. `tint` colours a face with no texture by how far it has moved."""
        face, texture = self.space.face(values), self.space.texture(values)
        moved = np.linalg.norm(face - self._rest, axis=1, keepdims=True) / _FULL_TINT_M
        colours, picture = _CLAY + tint * moved.clip(0, 1) * (_MOVED - _CLAY), np.ones((1, 1, 3))
        if texture is not None and self._uv is None:
            colours = texture[0]
        elif texture is not None:
            colours, picture = np.ones_like(face), texture
        turn = rotation_from_vector(np.array([pitch, 0, 0]))
        face = (face - _CENTRE_M) @ (turn @ rotation_from_vector(np.array([0, yaw, 0]))).T
        width, height = self._size
        places = face * [height / width, 1, -0.2] / _HALF_HEIGHT_M
        rows = np.hstack([places, vertex_normals(face, self._triangles), colours])
        self._corners[..., :9] = rows[self._triangles]
        self._buffer.write(self._corners.tobytes())
        pixels = (255 * picture.clip(0, 1)).astype(np.uint8)
        skin = self._context.texture((pixels.shape[1], len(pixels)), 3, pixels.tobytes())
        skin.use()
        self._multisampled.use()
        self._multisampled.clear(*BACKGROUND, 1.0)
        self._context.enable_only(moderngl.DEPTH_TEST)
        self._array.render()
        self._context.copy_framebuffer(self._resolved, self._multisampled)
        skin.release()

    def picture(self, values: Floats, yaw_deg: float) -> Image:
        self.draw(values, math.radians(yaw_deg))
        width, height = self._size
        return np.frombuffer(self._resolved.read(), np.uint8).reshape(height, width, 3)[::-1]
