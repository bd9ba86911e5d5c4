// Follows lighting.glsl.

uniform sampler2D picture;
uniform sampler2D glow_picture;
uniform sampler2D shade_picture;
uniform float cutoff;
uniform vec3 glow;
uniform vec3 shade;
uniform vec2 tones;  // the shift and the steepness of the edge between a toon's two tones
uniform vec3 rim_colour;
uniform vec2 rim_shape;  // lift and power
uniform vec4 outline_colour;  // its alpha is how far the surface shows in it

in vec2 uv;
in vec4 colour;
#ifdef PER_PIXEL
in vec3 position;
in vec3 normal;
#else
in float shine;
#endif

out vec4 fragment;

// Nearer the viewer than the key, since a toon's shadow across a cheek has a hard edge.
const vec3 TOON_LIGHT = normalize(vec3(-0.25, 0.3, 0.92));

vec4 squared(vec4 texel) {
    return vec4(texel.rgb * texel.rgb, texel.a);
}

#ifdef TOON
vec3 toon_light(vec3 lit, vec3 texel, vec2 place) {
    vec3 dark = shade;
#if defined(SHADE_ALIKE)
    dark *= texel;
#elif defined(SHADE_TEXTURED)
    dark *= squared(texture(shade_picture, place)).rgb;
#endif
    vec3 facing = normalize(normal);
#ifndef OUTLINE
    if (!gl_FrontFacing) facing = -facing;
#endif
    float tone = clamp(0.5 + (dot(facing, TOON_LIGHT) + tones.x) * tones.y, 0.0, 1.0);
    vec3 light = mix(dark, lit, tone);
#ifdef RIMMED
    float grazing = 1.0 - dot(facing, normalize(viewer - position));
    light += rim_colour * pow(clamp(grazing + rim_shape.x, 1e-4, 1.0), rim_shape.y);
#endif
    return light;
}
#endif

// Light is applied between a square and a square root. That leaves a fully lit texel as it was
// painted, is close to the sRGB curve in shadow, and costs a software renderer far less. Vertex
// colours arrive converted to the same scale.
void main() {
    vec2 place = uv;
#ifdef MIRROR_U
    place.x = 1.0 - abs(mod(place.x, 2.0) - 1.0);
#endif
#ifdef MIRROR_V
    place.y = 1.0 - abs(mod(place.y, 2.0) - 1.0);
#endif
    vec4 texel = vec4(1.0);
#ifdef TEXTURED
    texel = squared(texture(picture, place));
#endif
    // Multisampling evaluates a sliver's attributes outside it, where they can be wild.
    vec4 base = texel * clamp(colour, 0.0, 1.25);
#ifdef MASK
    if (base.a < cutoff) discard;
#endif
#ifdef DEEP
    if (base.a < 0.02) discard;
#endif
#if defined(TOON)
    vec3 light = toon_light(base.rgb, texel.rgb, place);
#elif defined(PER_PIXEL)
    vec3 facing = normalize(normal);
    vec3 light = base.rgb * diffuse_light(facing)
        + reflected_light(facing, position) * clamp(colour.g, 0.0, 1.0);
#else
    vec3 light = base.rgb + clamp(shine, 0.0, 0.25);
#endif
#if defined(OUTLINE)
    light = outline_colour.rgb * mix(vec3(1.0), light, outline_colour.a);
#elif defined(GLOW_TEXTURED)
    light += glow * squared(texture(glow_picture, place)).rgb;
#elif defined(GLOWING)
    light += glow;
#endif
#ifdef BLEND
    fragment = vec4(sqrt(light), base.a);
#else
    fragment = vec4(sqrt(light), 1.0);
#endif
}
