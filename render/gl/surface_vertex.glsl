// Follows lighting.glsl.

uniform mat4 clip_from_world;
uniform mat4 joints[3];  // body, neck, head
uniform mat3x2 placement;
uniform vec4 tint;
uniform float outline_on_screen;

in vec3 in_position;
in vec3 in_normal;
in vec2 in_follows;
in vec2 in_uv;
in vec4 in_colour;
in float in_width;

out vec2 uv;
out vec4 colour;
#ifdef PER_PIXEL
out vec3 position;
out vec3 normal;
#else
out float shine;
#endif

void main() {
    mat4 joint = joints[0] * (1.0 - in_follows.x - in_follows.y)
        + joints[1] * in_follows.x + joints[2] * in_follows.y;
    vec4 posed = joint * vec4(in_position, 1.0);
    vec3 facing = normalize(mat3(joint) * in_normal + 1e-9);
#ifdef OUTLINE
    // The outline is the back of a slightly swollen copy.
    float picture_height = 2.0 * (viewer.z - posed.z) / clip_from_world[1][1];
    posed.xyz += facing * in_width * mix(1.0, picture_height, outline_on_screen);
#endif
    gl_Position = clip_from_world * posed;
#ifdef PLACED
    uv = placement * vec3(in_uv, 1.0);
#else
    uv = in_uv;
#endif
    colour = in_colour;
#ifdef TINTED
    colour *= tint;
#endif
#if defined(PER_PIXEL)
    position = posed.xyz;
    normal = facing;
#elif defined(UNLIT)
    shine = 0.0;
#else
    // Vertex colours usually hold occlusion, which dims reflections too.
    shine = reflected_light(facing, posed.xyz) * in_colour.g;
    colour.rgb *= diffuse_light(facing);
#endif
}
