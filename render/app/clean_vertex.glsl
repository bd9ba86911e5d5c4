#version 330 core

out vec2 uv;

void main() {
    uv = vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0;  // one triangle covers the viewport
    gl_Position = vec4(2.0 * uv - 1.0, 0.0, 1.0);
}
