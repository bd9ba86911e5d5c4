// A portrait studio that is fixed to the viewer, in linear light.

uniform vec3 viewer;
uniform float shininess;
uniform float gloss;

const vec3 KEY = normalize(vec3(-0.45, 0.45, 0.8));
const vec3 FILL = normalize(vec3(0.8, -0.05, 0.6));
const vec3 RIM = normalize(vec3(0.75, 0.4, -0.55));
const vec3 KEY_COLOUR = vec3(0.86, 0.81, 0.74);
const vec3 FILL_COLOUR = vec3(0.15, 0.16, 0.19);
const vec3 RIM_COLOUR = vec3(0.42, 0.47, 0.56);
const vec3 SKY = vec3(0.25, 0.26, 0.29);
const vec3 GROUND = vec3(0.2, 0.16, 0.145);
// The key is a broad lamp that reaches past the terminator; red reaches furthest, as in skin.
const vec3 WRAP = vec3(0.36, 0.24, 0.2);

vec3 diffuse_light(vec3 normal) {
    vec3 key = max((dot(normal, KEY) + WRAP) / (1.0 + WRAP), 0.0);
    return KEY_COLOUR * key * (0.5 + 0.5 * key)
        + FILL_COLOUR * max(dot(normal, FILL), 0.0)
        + RIM_COLOUR * max(dot(normal, RIM), 0.0)
        + mix(GROUND, SKY, 0.5 + 0.5 * normal.y);
}

// Schlick's stand-in for pow(cosine, exponent), squared to shorten its tail.
float lobe(float cosine, float exponent) {
    float c = max(cosine, 0.0);
    float wide = c / (0.5 * exponent * (1.0 - c) + c);
    return wide * wide;
}

float reflected_light(vec3 normal, vec3 position) {
    vec3 view = normalize(viewer - position);
    float grazing = 1.0 - abs(dot(normal, view));
    float rim = grazing * grazing * max(dot(normal, RIM), 0.0);
    float key = lobe(dot(normal, normalize(view + KEY)), shininess);
    return gloss * (key * 0.005 * (shininess + 8.0) + 0.22 * rim);
}
