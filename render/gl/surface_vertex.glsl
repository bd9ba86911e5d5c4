// Follows lighting.glsl.

uniform mat4 clip_from_studio;
#ifdef PALETTE
uniform mat3x4 palette[PALETTE];  // the columns hold a transform's rows
#else
uniform sampler2D joints;
#endif
#ifdef MORPHS
uniform sampler2D morphs;  // as `SparseMorphs.texels`
uniform sampler2D signals;  // their weights, in rows as wide
in vec2 in_morphs;
#endif
uniform mat3x2 placement;
uniform vec4 tint;
uniform float outline_on_screen;

in vec3 in_position;
in vec3 in_normal;
in vec4 in_joints;
in vec4 in_weights;
in vec2 in_uv;
in vec4 in_colour;
in float in_openness;  // occlusion dims reflections too
in float in_width;
in vec4 in_tangent;

out vec2 uv;
out vec4 colour;
#ifdef PER_PIXEL
out vec3 position;
out vec3 normal;
out float openness;
#ifdef HAS_NORMAL_MAP
out vec4 tangent;
#endif
#else
out float shine;
#ifdef TWO_SIDED
out vec4 back;  // its colour and its shine
#endif
#ifdef HAS_NORMAL_MAP
// As the normal tilts right and up in the map: the share by which the colour changes, and the
// amount by which the shine does.
out vec4 slopes;
#endif
#endif

#ifdef PALETTE
mat3x4 skin() {
#if PALETTE == 1
    return palette[0];
#else
    return palette[0] * in_weights.x + palette[1] * in_weights.y
        + palette[2] * in_weights.z + palette[3] * in_weights.w;
#endif
}
#else
mat3x4 joint(float number) {
    int row = int(number);
    return mat3x4(
        texelFetch(joints, ivec2(0, row), 0),
        texelFetch(joints, ivec2(1, row), 0),
        texelFetch(joints, ivec2(2, row), 0));
}

mat3x4 skin() {
    mat3x4 sum = joint(in_joints.x) * in_weights.x;
#if INFLUENCES > 1
    sum += joint(in_joints.y) * in_weights.y;
#endif
#if INFLUENCES > 2
    sum += joint(in_joints.z) * in_weights.z;
#endif
#if INFLUENCES > 3
    sum += joint(in_joints.w) * in_weights.w;
#endif
    return sum;
}
#endif

#ifdef MORPHS
vec4 element(sampler2D table, int index) {
    return texelFetch(table, ivec2(index % MORPHS, index / MORPHS), 0);
}
#endif

void main() {
    vec3 point = in_position, direction = in_normal;
#ifdef MORPHS
    int first = int(in_morphs.x);
    for (int entry = first; entry < first + int(in_morphs.y); entry++) {
        vec4 offset = element(morphs, 2 * entry);
        float weight = element(signals, int(offset.w)).r;
        point += weight * offset.xyz;
        direction += weight * element(morphs, 2 * entry + 1).xyz;
    }
#endif
    mat3x4 rows = skin();
    vec4 posed = vec4(vec4(point, 1.0) * rows, 1.0);
    vec3 facing = normalize(vec4(direction, 0.0) * rows + 1e-9);
#ifdef OUTLINE
    // The outline is the back of a slightly swollen copy.
    float picture_height = 2.0 * (viewer.z - posed.z) / clip_from_studio[1][1];
    posed.xyz += facing * in_width * mix(1.0, picture_height, outline_on_screen);
#endif
    gl_Position = clip_from_studio * posed;
#ifdef PLACED
    uv = placement * vec3(in_uv, 1.0);
#else
    uv = in_uv;
#endif
    colour = in_colour;
#ifdef TINTED
    colour *= tint;
#endif
#ifdef HAS_NORMAL_MAP
    vec3 right = vec4(in_tangent.xyz, 0.0) * rows;
#endif
#if defined(PER_PIXEL)
    position = posed.xyz;
    normal = facing;
    openness = in_openness;
#ifdef HAS_NORMAL_MAP
    tangent = vec4(right, in_tangent.w);
#endif
#elif defined(UNLIT)
    shine = 0.0;
#else
    shine = reflected_light(facing, posed.xyz, finish) * in_openness;
#ifdef TWO_SIDED
    back.rgb = colour.rgb * body_light(-facing, posed.xyz, finish);
    back.a = reflected_light(-facing, posed.xyz, finish) * in_openness;
#endif
#ifdef HAS_NORMAL_MAP
    mat2x3 tilts = mat2x3(right, in_tangent.w * cross(facing, right));
    slopes.xy = diffuse_gradient(facing) * tilts;
    slopes.zw = in_openness * reflected_gradient(facing, posed.xyz, finish) * tilts;
#endif
    colour.rgb *= body_light(facing, posed.xyz, finish);
#endif
}
