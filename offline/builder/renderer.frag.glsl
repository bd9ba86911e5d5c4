// Compiled once for each part, with its name defined. Patterns are drawn on the template's
// coordinates, in metres, so they stay with the skin on every head and in every expression.

uniform sampler2D noise;
uniform mat3 view_from_head;
uniform vec3 skin, lips, hair, iris, shirt;
uniform vec3 brow_line;    // height, arch, slope
uniform vec3 brow_extent;  // inner end, outer end, half thickness
uniform vec3 mottle;       // coarse, fine, seed
uniform vec2 hairline;     // height, curvature
uniform float iris_size, brow_density, lash_density, beard, gloss, occlusion;
uniform vec3 key_direction, fill_direction, key, fill, ambient;
uniform vec3 left_eye, right_eye, left_gaze, right_gaze;
uniform vec3 lash_line;    // darkness, width, darkness of the lid above it
uniform vec3 sclera, tongue;
uniform vec2 shut;         // the left eye and the right, whose lashes then lie on the lower lid
uniform float mouth_light;
uniform vec2 creasing;     // at rest, and more in an expression
uniform vec3 creased;      // by raised brows, then beside the mouth on the left and the right
uniform vec4 furrowed;     // between the brows, on the chin, beside the left eye and the right

in vec3 v_position;
in vec3 v_normal;
in vec3 v_template;
in vec3 v_masks;  // lips, inside of the mouth, hollowness
in vec2 v_from_lids;
out vec4 colour;

float grain(float per_metre) {
    vec2 place = v_template.xy + vec2(-sign(v_template.x), 0.3) * v_template.z * 0.7;
    return texture(noise, place * per_metre + mottle.z).r - 0.5;
}

vec3 lit(vec3 albedo, vec3 normal, float shine, float tightness) {
    float open = exp(-occlusion * max(v_masks.z, -0.1));
    float keyed = max(dot(normal, key_direction) + 0.15, 0.0) / 1.15;
    vec3 light = ambient * open * (0.85 + 0.15 * normal.y) + key * keyed * sqrt(open)
        + fill * max(dot(normal, fill_direction), 0.0);
    vec3 halfway = normalize(key_direction + vec3(0, 0, 1));
    return albedo * light + key * shine * open * pow(max(dot(normal, halfway), 0.0), tightness);
}

// Light fades with depth behind the lips.
float in_mouth() {
    return mouth_light * exp(min(v_template.z - 0.010, 0.0) * 55.0);
}

void main() {
    vec3 normal = normalize(v_normal);
    vec3 t = vec3(abs(v_template.x), v_template.yz);
    float alpha = 1.0;
#if defined(SKIN)
    float coarse = grain(0.9), fine = grain(9.0);
    vec3 albedo = mix(skin, lips, v_masks.x);
    albedo *= 1.0 + mottle.x * coarse * vec3(0.6, 1.0, 1.0) + mottle.y * fine;
    float lines = max(sin(t.y * 650.0 + 3.0 * coarse), 0.0) * smoothstep(0.03, 0.04, t.y);
    float beside = t.x - (0.036 - 14.0 * (t.y + 0.072) * (t.y + 0.072));
    float fold = max(1.0 - abs(beside) / 0.003, 0.0) * max(1.0 - pow(abs(t.y + 0.058) / 0.025, 2.0), 0.0);
    albedo *= 1.0 - 0.5 * lines * (creasing.x + creasing.y * creased.x)
        - fold * (creasing.x + creasing.y * (v_template.x > 0.0 ? creased.y : creased.z));
    float furrow = max(1.0 - abs(t.x - 0.005 - 0.003 * coarse) / 0.0025, 0.0)
        * max(1.0 - abs(t.y - 0.018) / 0.016, 0.0);
    float chin = max(1.0 - length((t.xy - vec2(0.0, -0.098)) / vec2(0.024, 0.016)), 0.0);
    vec2 from_corner = t.xy - vec2(0.04, 0.0);
    float crows_feet = max(sin(9.0 * atan(from_corner.y, from_corner.x) + 4.0 * coarse), 0.0)
        * max(1.0 - length(from_corner - vec2(0.012, -0.004)) / 0.014, 0.0);
    albedo *= 1.0 - creasing.y * (1.5 * furrowed.x * furrow
        + furrowed.y * chin * (0.3 + 2.5 * grain(4.0))
        + (v_template.x > 0.0 ? furrowed.z : furrowed.w) * crows_feet);
    // Without a dark line of lashes, the detector takes a shut lid for a half-open eye.
    vec2 rims = 1.0 - smoothstep(0.4, 1.0, v_from_lids / lash_line.y);
    albedo *= 1.0 - lash_line.x * max(rims.x, mix(0.35, 1.0, v_template.x > 0.0 ? shut.x : shut.y) * rims.y);
    albedo *= 1.0 - lash_line.z * (1.0 - smoothstep(0.003, 0.011, v_from_lids.x));
    float along = (t.x - brow_extent.x) / (brow_extent.y - brow_extent.x);
    float middle = brow_line.x + brow_line.y * sin(2.9 * along) + brow_line.z * along;
    float thickness = brow_extent.z * (1.1 - 0.65 * along * along);
    float brow = (1.0 - smoothstep(0.5, 1.3, abs(t.y - middle) / max(thickness, 1e-4)))
        * smoothstep(-0.06, 0.08, along) * (1.0 - smoothstep(0.85, 1.05, along)) * step(-0.04, t.z);
    float scalp = smoothstep(0.0, 0.006, t.y + 0.01 * coarse - max(
        hairline.x - hairline.y * t.x * t.x + min(t.z + 0.03, 0.0), t.z < -0.125 ? -0.06 : 0.02));
    float whiskers = beard * (1.0 - v_masks.x) * step(-0.08, t.z) * smoothstep(-0.14, -0.12, t.y)
        * smoothstep(0.0, 0.008, -0.049 - t.y + 9.0 * pow(max(t.x - 0.02, 0.0), 2.0));
    float hairy = max(max(brow * brow_density, whiskers) * (1.0 + 0.7 * fine), scalp);
    albedo = mix(albedo, hair * (0.8 + fine), clamp(hairy, 0.0, 1.0));
    albedo = mix(albedo, vec3(0.3, 0.05, 0.05) * in_mouth(), min(1.2 * v_masks.y, 1.0));
    albedo = mix(albedo, shirt, step(t.y, -0.17));
    float shine = gloss * max(1.0 - hairy, 0.0) * (1.0 + v_masks.x + fine);
    shine *= step(v_masks.y, 0.3);
    vec3 shade = lit(albedo, normal, shine, 24.0);
#elif defined(EYES)
    vec3 outward = normalize(v_position - (v_template.x > 0.0 ? left_eye : right_eye));
    vec3 gaze = v_template.x > 0.0 ? left_gaze : right_gaze;
    float off_axis = length(outward - gaze) / iris_size;
    vec3 albedo = mix(iris * (1.4 - off_axis), vec3(0.004), 1.0 - smoothstep(0.3, 0.42, off_axis));
    albedo = mix(albedo, sclera, smoothstep(0.94, 1.06, off_axis));
    albedo *= 1.0 - 0.5 * min(occlusion, 1.0) * smoothstep(0.0, 0.4, outward.y + 0.3 * abs(outward.x));
    vec3 shade = lit(albedo, view_from_head * outward, 12.0 * gloss, 300.0);
#elif defined(TEETH)
    float gaps = smoothstep(0.0, 0.3, abs(sin(3.1416 * atan(t.x, t.z + 0.022) / 0.25)));
    float gum = smoothstep(0.008, 0.0105, abs(t.y + 0.0675 + 0.2 * (t.z - 0.01)) - 0.002 * gaps);
    vec3 albedo = mix(vec3(0.8, 0.74, 0.62) * (0.6 + 0.4 * gaps), vec3(0.5, 0.14, 0.14), gum);
    vec3 shade = lit(albedo * pow(in_mouth(), 0.8), view_from_head[2], 0.0, 1.0);
#elif defined(TONGUE)
    float daylight = min(exp((v_position.z - 0.016) * 60.0), 1.0);
    vec3 shade = lit(tongue * (1.0 + 0.4 * grain(6.0)) * daylight, normal, gloss * daylight, 24.0);
#else
    vec3 shade = hair * 0.15;
    alpha = clamp(lash_density, 0.0, 1.0) * v_masks.x * (0.9 + grain(12.0));
#endif
    colour = vec4(pow(max(shade, 0.0), vec3(1.0 / 2.2)), alpha);
}
