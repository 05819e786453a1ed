// The renderer puts the version and its switches before this.
uniform sampler2DArray patterns;
uniform sampler2DShadow shadows;
uniform sampler2D mirrored;
uniform vec2 light, screen;
uniform float time, roughness;
in vec2 place;
in vec3 in_sun, bounce;
in float lit;
flat in vec4 own_tint, own_pattern;
flat in vec3 own_effects;
out vec4 pixel;

vec2 wave(vec2 x) { return abs(fract(x) * 4 - 2) - 1; }

void main() {
    vec2 at = place + own_effects.y * wave(place.yx * 1.3 + time * vec2(1.1, 0.8));
    vec4 texel = texture(patterns, vec3(at / own_pattern.y, own_pattern.x), -0.4);
#if HOLES
    if (texel.a < own_effects.z) discard;
#endif
    float sunlight = lit;
#if SHADOWS
    if (all(lessThan(abs(in_sun - 0.5), vec3(0.5)))) sunlight *= texture(shadows, in_sun);
#endif
    vec3 colour = own_tint.rgb * max(1 + own_pattern.z * 4 * (texel.rgb - 0.5), 0.05);
    colour *= light.x + sunlight;
    vec2 glint = wave(normalize(bounce).xz * 2.3 + normalize(bounce).y);
    colour += own_pattern.w * max(glint.x * glint.y, 0);
#if MIRROR
    vec2 blurred = gl_FragCoord.xy / screen + roughness * (texel.ga - 0.5);
    colour = mix(colour, texture(mirrored, blurred).rgb, own_effects.x);
#endif
    pixel = vec4(colour, own_tint.a / 255);
}
