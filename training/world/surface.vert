#version 330
uniform mat4 to_clip, to_sun;
uniform vec4 kept;  // the side of a plane that is drawn
uniform vec3 sun, eye;
uniform vec2 light;
in vec3 position, normal, across, down;
in vec4 row_x, row_y, row_z;
in vec4 tint;  // colour, and the thing's number
in vec4 pattern;  // layer, metres, contrast, shine
in vec3 effects;  // mirror, ripple, holes
out vec2 place;
out vec3 in_sun, bounce;
out float lit;
flat out vec4 own_tint, own_pattern;
flat out vec3 own_effects;

void main() {
    mat4x3 to_world = transpose(mat3x4(row_x, row_y, row_z));
    vec3 size = vec3(length(to_world[0]), length(to_world[1]), length(to_world[2]));
    vec4 world = vec4(to_world * vec4(position, 1), 1);
    vec3 facing = normalize(mat3(to_world) * (normal / (size * size)));
    place = vec2(dot(across, size), dot(down, size)) + tint.xy * 37;
    in_sun = (to_sun * (world + vec4(0.05 * facing, 0))).xyz * 0.5 + 0.5;
    bounce = reflect(world.xyz - eye, facing);
    lit = light.y * max(dot(facing, sun), 0);
    own_tint = tint; own_pattern = pattern; own_effects = effects;
    gl_ClipDistance[0] = dot(kept, world);
    gl_Position = to_clip * world;
}
