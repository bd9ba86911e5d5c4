// A portrait studio that is fixed to the viewer, in linear light.

uniform vec3 viewer;
uniform vec2 finish;  // roughness and metalness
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
const float SMOOTHEST = 0.14;  // least roughness: a smaller highlight would flicker between pixels

vec3 diffuse_light(vec3 normal) {
    vec3 key = max((dot(normal, KEY) + WRAP) / (1.0 + WRAP), 0.0);
    return KEY_COLOUR * key * (0.5 + 0.5 * key)
        + FILL_COLOUR * max(dot(normal, FILL), 0.0)
        + RIM_COLOUR * max(dot(normal, RIM), 0.0)
        + mix(GROUND, SKY, 0.5 + 0.5 * normal.y);
}

// How the logarithm of that light's green changes with the normal.
vec3 diffuse_gradient(vec3 normal) {
    float key = (dot(normal, KEY) + WRAP.g) / (1.0 + WRAP.g);
    vec3 gradient = step(0.0, key) * KEY_COLOUR.g * (0.5 + key) / (1.0 + WRAP.g) * KEY
        + step(0.0, dot(normal, FILL)) * FILL_COLOUR.g * FILL
        + step(0.0, dot(normal, RIM)) * RIM_COLOUR.g * RIM;
    return gradient / diffuse_light(normal).g;
}

// The light that takes the surface's colour. A metal mirrors the studio, and the rougher it is,
// the more that blurs into what a matt surface gets.
vec3 body_light(vec3 normal, vec3 position, vec2 here) {
    vec3 matt = diffuse_light(normal);
#ifdef METALLIC
    vec3 ray = reflect(normalize(position - viewer), normal);
    float blur = 0.04 + here.x;
    vec3 mirrored = mix(0.6 * GROUND, 2.0 * SKY, smoothstep(-blur, blur, ray.y + 0.2))
        + 1.6 * KEY_COLOUR * smoothstep(0.86 - 0.7 * blur, 0.88 + 0.3 * blur, dot(ray, KEY))
        + 2.5 * FILL_COLOUR * smoothstep(0.75 - blur, 0.8 + blur, dot(ray, FILL))
        + RIM_COLOUR * smoothstep(0.7 - blur, 0.75 + blur, dot(ray, RIM));
    return mix(matt, mirrored, here.y * (1.0 - here.x * here.x));
#else
    return matt;
#endif
}

// Schlick's stand-in for pow(cosine, exponent), squared to shorten its tail.
float lobe(float cosine, float exponent) {
    float c = max(cosine, 0.0);
    float wide = c / (0.5 * exponent * (1.0 - c) + c);
    return wide * wide;
}

// The Blinn-Phong exponent whose highlight is as wide as that of glTF's GGX.
float phong_exponent(float roughness) {
    float alpha = max(roughness * roughness, SMOOTHEST * SMOOTHEST);
    return max(2.0 / (alpha * alpha) - 2.0, 2.0);
}

// How the key's highlight on what is not metal changes with the normal.
vec3 reflected_gradient(vec3 normal, vec3 position, vec2 here) {
    vec3 halfway = normalize(normalize(viewer - position) + KEY);
    float c = max(dot(normal, halfway), 0.1), exponent = phong_exponent(here.x);
    float slope = lobe(c, exponent) * exponent / (c * (0.5 * exponent * (1.0 - c) + c));
    return gloss * (1.0 - here.y) * 0.005 * (exponent + 8.0) * slope * halfway;
}

// The white highlight of what is not metal.
float reflected_light(vec3 normal, vec3 position, vec2 here) {
    float shininess = phong_exponent(here.x);
    vec3 view = normalize(viewer - position);
    float grazing = 1.0 - abs(dot(normal, view));
    float rim = grazing * grazing * max(dot(normal, RIM), 0.0);
    float key = lobe(dot(normal, normalize(view + KEY)), shininess);
    return gloss * (1.0 - here.y) * (key * 0.005 * (shininess + 8.0) + 0.22 * rim);
}
