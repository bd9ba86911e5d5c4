out vec2 place;

// One triangle that covers the picture, behind everything else.
void main() {
    place = vec2(gl_VertexID == 1 ? 3.0 : -1.0, gl_VertexID == 2 ? 3.0 : -1.0);
    gl_Position = vec4(place, 0.99999, 1.0);
}
