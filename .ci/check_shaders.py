"""Compiles the shaders with Khronos's reference compiler: `python .ci/check_shaders.py`.

The tests draw only with Mesa, which forgives what other drivers refuse. Every shader is compiled
in every variant, but for the surface's. Those number over a hundred thousand, so variants are
picked until every three switches have been compiled in each combination that materials give.
"""

import itertools
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from check import FOLDERS, ROOT

from facewire.offline.builder import renderer as builder
from facewire.offline.train import model_renderer
from facewire.render.avatar.avatar import Material, Texture, Toon
from facewire.render.gl import morphing, shading
from facewire.render.gl.resources import Resources

MATERIALS = 4000  # drawn at random, to learn which combinations occur
SKINNINGS = "PALETTE 1", "PALETTE 4", *(f"INFLUENCES {count}" for count in (1, 2, 3, 4))
PASSES = "OPAQUE", "MASK", "BLEND", "BLEND DEEP", "OPAQUE OUTLINE", "MASK OUTLINE"
STAGES = "vert", "frag"  # as the compiler knows them from a file's suffix
FILES = {path.name: path.read_text("utf-8") for f in FOLDERS for path in (ROOT / f).rglob("*.glsl")}


def switches(source):
    conditions = " ".join(re.findall(r"^\s*#\s*(?:el)?if.*", source, re.MULTILINE))
    return set(re.findall(r"\b[A-Z][A-Z_]+", conditions))


def assembled(name, *options):
    """The two sources that the renderer gives to OpenGL."""
    context = SimpleNamespace(program=lambda **sources: SimpleNamespace(**sources, release=None))
    program = Resources(context, software=False).program(name, *options)
    return program.vertex_shader, program.fragment_shader


def random_options(chance):
    def either(first=False, second=True):
        return chance.choice([first, second])

    def texture():
        pixels = np.zeros((1, 1, 4), np.uint8)
        mirrored = either(), either()
        return either(None, Texture(pixels=pixels, repeat=mirrored, smooth=True, mirrored=mirrored))

    colour = texture()
    toon = Toon(
        **{f"{n}_texture": texture() for n in ("shift", "grade", "matcap", "rim", "outline")},
        **dict.fromkeys(("shift", "hardness", "rim_power", "rim_lift", "outline_mix"), 0.0),
        shade_texture=either(colour, texture()),
        masks_matcap=either(),
        outline_width=0.0,
        outline_on_screen=False,
    )
    material = Material(
        **{f"{n}_texture": texture() for n in ("emission", "normal", "metal", "occlusion")},
        **{name: (either(0, 1),) * 3 for name in ("emission", "rim")},
        **{name: either(0, 1) for name in ("roughness", "metallic", "uv_turn")},
        **{"colour": (1, 1, 1, 1), "specular": 1, "alpha_mode": "OPAQUE", "alpha_cutoff": 0.5},
        texture=colour,
        double_sided=either(),
        unlit=chance.random() < 0.2,
        toon=either(None, toon),
    )
    software = either()
    options = shading.options(shading.simplified(material, software), either(), software)
    passes = PASSES if material.toon else PASSES[:4]
    options += [] if software else either([], [f"MORPHS {morphing.WIDTH}"])
    return chance.choice(SKINNINGS), *options, *chance.choice(passes).split()


def surface_variants():
    """Yields each one's stage, options and source."""
    chance = random.Random(0)
    candidates = [random_options(chance) for _ in range(MATERIALS)]
    for number, source in enumerate(assembled("surface")):
        names, covered, defined = sorted(switches(source)), set(), set()
        by_state = {}
        for options in candidates:
            values = {option.split()[0]: option for option in options}
            by_state[tuple(values.get(name, f"no {name}") for name in names)] = options
        for state, options in by_state.items():
            if not covered.issuperset(itertools.combinations(state, 3)):
                covered.update(itertools.combinations(state, 3))
                defined.update(option.split()[0] for option in options)
                yield STAGES[number], options, assembled("surface", *options)[number]
        assert defined >= set(names), f"random_options never gives {set(names) - defined}"


def other_variants():
    programs = {
        ("backdrop", "PICTURE"): assembled("backdrop", "PICTURE"),
        ("backdrop", "STUDIO"): assembled("backdrop", "STUDIO"),
        ("clean",): (FILES["clean_vertex.glsl"], FILES["clean_fragment.glsl"]),
        ("model",): (model_renderer._VERTEX, model_renderer._FRAGMENT),
    }
    for material in builder._MATERIALS:
        fragment = f"#version 330 core\n#define {material}\n{FILES['renderer.frag.glsl']}"
        programs["builder", material] = FILES["renderer.vert.glsl"], fragment
    for options, sources in programs.items():
        yield from zip(STAGES, [options] * 2, sources, strict=True)


def main() -> int:
    variants = [*other_variants(), *surface_variants()]
    missed = [name for name, text in FILES.items() if not any(text in v[2] for v in variants)]
    assert not missed, f"nothing here compiles {missed}"
    with tempfile.TemporaryDirectory() as folder:
        options_of = {}
        for number, (stage, options, source) in enumerate(variants):
            options_of[name := f"{number}.{stage}"] = " ".join(options)
            Path(folder, name).write_text(source, "utf-8")
        command = ["glslangValidator", *options_of]
        compiler = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, text=True)
    lines = compiler.stdout.splitlines()
    for before, line in itertools.pairwise(lines):  # a file's name, then its first complaint
        if line and line not in options_of and before in options_of:
            print(f"{before} ({options_of[before]}): {line}")
    print(f"{len(variants)} shaders {'did not all compile' if compiler.returncode else 'compile'}.")
    return compiler.returncode


if __name__ == "__main__":
    sys.exit(main())
