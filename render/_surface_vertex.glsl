// Follows _lighting.glsl.

uniform mat4 clip_from_world;
uniform mat4 joints[3];  // body, neck, head

in vec3 in_position;
in vec3 in_normal;
in vec2 in_follows;
in vec2 in_uv;
in vec4 in_colour;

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
    gl_Position = clip_from_world * posed;
    uv = in_uv;
    colour = in_colour;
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
