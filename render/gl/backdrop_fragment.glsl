uniform sampler2D picture;
uniform vec2 crop;  // the share of its width and height that shows

in vec2 place;
out vec4 fragment;

// In sRGB.
const vec3 GLOW = vec3(0.56, 0.66, 0.72);
const vec3 EDGE = vec3(0.17, 0.23, 0.32);

void main() {
#ifdef PICTURE
    fragment = texture(picture, 0.5 + vec2(0.5, -0.5) * crop * place);
#else
    vec2 from_glow = place - vec2(0.1, 0.15);
    float glow = 1.0 / (1.0 + dot(from_glow, from_glow * vec2(1.1, 0.7)));
    fragment = vec4(mix(EDGE, GLOW, glow), 1.0);
#endif
}
