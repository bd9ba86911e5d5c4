#version 330 core

uniform mat3 view_from_head;  // x right, y up, z towards the camera
uniform float distance_m;
uniform vec3 aim;             // the point of the head in the middle of the picture
uniform float zoom;           // focal length over half the picture's side

in vec3 position;
in vec3 normal;
in float hollow;
in vec3 template_position;
in vec2 masks;
in vec2 from_lids;           // metres from the rim of the upper lid, and of the lower

out vec3 v_position;
out vec3 v_normal;
out vec3 v_template;
out vec3 v_masks;
out vec2 v_from_lids;

void main() {
    v_position = position;
    v_normal = view_from_head * normal;
    v_template = template_position;
    v_masks = vec3(masks, hollow);
    v_from_lids = from_lids;
    vec3 seen = view_from_head * (position - aim);
    float depth = distance_m - seen.z;
    gl_Position = vec4(zoom * seen.xy, -seen.z / 0.4 * depth, depth);
}
