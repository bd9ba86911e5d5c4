// Follows lighting.glsl. A sampler is read only where HAS_ and its name is defined.

uniform sampler2D colour_map;
uniform sampler2D glow_map;
uniform sampler2D normal_map;
uniform sampler2D metal_map;
uniform sampler2D occlusion_map;
uniform float cutoff;
uniform vec3 glow;
uniform float normal_scale;
uniform float occlusion_strength;

uniform sampler2D shade_map;
uniform sampler2D shift_map;
uniform sampler2D grade_map;
uniform sampler2D matcap_map;
uniform sampler2D rim_map;
uniform vec3 shade;
uniform vec2 tones;  // the shift and the steepness of the edge between a toon's two tones
uniform float shift_scale;
uniform float grade_rate;
uniform vec3 matcap;
uniform vec3 rim;
uniform vec2 rim_shape;  // lift and power
uniform vec3 outline;
uniform float outline_mix;  // how far the surface shows in it

in vec2 uv;
in vec4 colour;
#ifdef PER_PIXEL
in vec3 position;
in vec3 normal;
in float openness;
#ifdef HAS_NORMAL_MAP
in vec4 tangent;
#endif
#else
in float shine;
#ifdef TWO_SIDED
in vec4 back;
#endif
#ifdef HAS_NORMAL_MAP
in vec4 slopes;
#endif
#endif

out vec4 fragment;

// Nearer the viewer than the key, since a toon's shadow across a cheek has a hard edge.
const vec3 TOON_LIGHT = normalize(vec3(-0.25, 0.3, 0.92));
// glTF's occlusion dims only indirect light. About this much of a studio's broad lamps is.
const float INDIRECT = 0.7;

vec4 squared(vec4 texel) {
    return vec4(texel.rgb * texel.rgb, texel.a);
}

vec3 bump(vec2 place) {
    return (2.0 * texture(normal_map, place).xyz - 1.0) * vec3(normal_scale, normal_scale, 1.0);
}

#ifdef PER_PIXEL
vec3 shading_normal(vec2 place) {
    vec3 facing = normalize(normal);
#ifdef HAS_NORMAL_MAP
    vec3 up = tangent.w * cross(facing, tangent.xyz);
    facing = normalize(mat3(tangent.xyz, up, facing) * bump(place) + 1e-4 * facing);
#endif
#if defined(TWO_SIDED) && !defined(OUTLINE)
    if (!gl_FrontFacing) facing = -facing;
#endif
    return facing;
}
#endif

#ifdef TOON
vec3 toon_sheen(vec3 facing, vec2 place) {
    vec3 view = normalize(viewer - position);
    vec3 edge = vec3(0.0), sphere = vec3(0.0), mask = vec3(1.0);
#ifdef RIMMED
    edge = rim * pow(clamp(1.0 - dot(facing, view) + rim_shape.x, 1e-4, 1.0), rim_shape.y);
#endif
#ifdef HAS_RIM_MAP
    mask = squared(texture(rim_map, place)).rgb;
#endif
#ifdef HAS_MATCAP_MAP
    vec3 right = normalize(vec3(view.z, 0.0, -view.x));
    vec2 on_sphere = vec2(dot(right, facing), -dot(cross(view, right), facing));
    sphere = matcap * squared(texture(matcap_map, 0.5 + 0.495 * on_sphere)).rgb;
#endif
#ifdef MASKS_MATCAP
    sphere *= mask;
#endif
    return edge * mask + sphere;
}

vec3 toon_light(vec3 lit, vec3 texel, vec2 place) {
    vec3 dark = shade;
#if defined(SHADE_ALIKE)
    dark *= texel;
#elif defined(HAS_SHADE_MAP)
    dark *= squared(texture(shade_map, place)).rgb;
#endif
    vec3 facing = shading_normal(place);
    float cosine = dot(facing, TOON_LIGHT);
#ifdef HAS_SHIFT_MAP
    cosine += shift_scale * texture(shift_map, place).r;
#endif
#ifdef HAS_GRADE_MAP
    cosine = (cosine + 1.0) * mix(1.0, texture(grade_map, place).r, grade_rate) - 1.0;
#endif
    vec3 light = mix(dark, lit, clamp(0.5 + (cosine + tones.x) * tones.y, 0.0, 1.0));
#if !defined(OUTLINE) && (defined(RIMMED) || defined(HAS_MATCAP_MAP))
    light += toon_sheen(facing, place);
#endif
    return light;
}
#elif defined(PER_PIXEL)
vec3 surface_light(vec3 base, vec2 place) {
    vec3 facing = shading_normal(place);
    vec2 here = finish;
#ifdef HAS_METAL_MAP
    here *= texture(metal_map, place).gb;
#endif
    return base * body_light(facing, position, here)
        + reflected_light(facing, position, here) * clamp(openness, 0.0, 1.0);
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
#ifdef HAS_COLOUR_MAP
    texel = squared(texture(colour_map, place));
#endif
    vec4 painted = colour;
#ifndef PER_PIXEL
    float highlight = shine;
#ifdef TWO_SIDED
    if (!gl_FrontFacing) {
        painted.rgb = back.rgb;
        highlight = back.a;
    }
#endif
#endif
    // Multisampling evaluates a sliver's attributes outside it, where they can be wild.
    vec4 base = texel * clamp(painted, 0.0, 1.25);
#ifdef MASK
    if (base.a < cutoff) discard;
#endif
#ifdef DEEP
    if (base.a < 0.02) discard;
#endif
#if defined(TOON)
    vec3 light = toon_light(base.rgb, texel.rgb, place);
#elif defined(PER_PIXEL)
    vec3 light = surface_light(base.rgb, place);
#else
#ifdef HAS_NORMAL_MAP
    vec2 tilt = bump(place).xy;
    vec2 changes = tilt * mat2(slopes) * (gl_FrontFacing ? 1.0 : -1.0);
    // Any tilt also takes a little from the light, which is mostly from the front.
    base.rgb *= clamp(1.0 + changes.x - 0.4 * dot(tilt, tilt), 0.3, 1.7);
    highlight = clamp(highlight + changes.y, 0.2 * highlight, 2.0 * highlight);
#endif
    vec3 light = base.rgb + clamp(highlight, 0.0, 0.25);
#endif
#ifdef HAS_OCCLUSION_MAP
    light *= mix(1.0, texture(occlusion_map, place).r, INDIRECT * occlusion_strength);
#endif
#if defined(OUTLINE)
    light = outline * mix(vec3(1.0), light, outline_mix);
#elif defined(GLOWING) && defined(HAS_GLOW_MAP)
    light += glow * squared(texture(glow_map, place)).rgb;
#elif defined(GLOWING)
    light += glow;
#endif
#ifdef BLEND
    fragment = vec4(sqrt(light), base.a);
#else
    fragment = vec4(sqrt(light), 1.0);
#endif
}
