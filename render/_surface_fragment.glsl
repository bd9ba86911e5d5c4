// Follows _lighting.glsl.

uniform sampler2D picture;
uniform float cutoff;

in vec2 uv;
in vec4 colour;
#ifdef PER_PIXEL
in vec3 position;
in vec3 normal;
#else
in float shine;
#endif

out vec4 fragment;

// Light is applied between a square and a square root. That leaves a fully lit texel as it was
// painted, is close to the sRGB curve in shadow, and costs a software renderer far less. Vertex
// colours arrive converted to the same scale.
void main() {
    vec4 texel = vec4(1.0);
#ifdef TEXTURED
    texel = texture(picture, uv);
    texel.rgb *= texel.rgb;
#endif
    // Multisampling evaluates a sliver's attributes outside it, where they can be wild.
    vec4 base = texel * clamp(colour, 0.0, 1.25);
#ifdef MASK
    if (base.a < cutoff) discard;
#endif
#ifdef PER_PIXEL
    vec3 facing = normalize(normal);
    vec3 light = base.rgb * diffuse_light(facing)
        + reflected_light(facing, position) * clamp(colour.g, 0.0, 1.0);
#else
    vec3 light = base.rgb + clamp(shine, 0.0, 0.25);
#endif
#ifdef BLEND
    fragment = vec4(sqrt(light), base.a);
#else
    fragment = vec4(sqrt(light), 1.0);
#endif
}
