"""Compiles the R"glsl(...)glsl" literals of C++ files, so that a test's shader can stand beside its expectations.

compile_glsl.py NEWER_VULKAN FOLDER OUTPUT SOURCE...

FOLDER gets one module for each literal. OUTPUT defines kCompiledGlsl, in which glsl() looks them up.
A literal that starts with "// vertex" or "// fragment" is of that stage, and any other is a compute shader.
"""

import hashlib
import pathlib
import re
import struct
import subprocess
import sys

EXTENSIONS = [
    "GL_ARM_tensors",
    "GL_ARM_tensors_bfloat16",
    "GL_ARM_tensors_float_e4m3",
    "GL_EXT_bfloat16",
    "GL_EXT_buffer_reference2",
    "GL_EXT_float_e4m3",
    "GL_EXT_float_e5m2",
    "GL_EXT_integer_dot_product",
    "GL_EXT_nonuniform_qualifier",
    "GL_EXT_null_initializer",
    "GL_EXT_scalar_block_layout",
    "GL_EXT_shader_atomic_float",
    "GL_EXT_shader_atomic_int64",
    "GL_EXT_shader_explicit_arithmetic_types",
    "GL_KHR_shader_subgroup_arithmetic",
    "GL_KHR_shader_subgroup_ballot",
    "GL_KHR_shader_subgroup_clustered",
    "GL_KHR_shader_subgroup_quad",
    "GL_KHR_shader_subgroup_shuffle",
    "GL_KHR_shader_subgroup_shuffle_relative",
    "GL_KHR_shader_subgroup_vote",
]
PRELUDE = "#version 460\n" + "".join(f"#extension {name} : require\n" for name in EXTENSIONS) + "#line 1\n"


def compile_shader(newer_vulkan: str, folder: pathlib.Path, text: str) -> pathlib.Path:
    source = PRELUDE + text
    module = folder / f"{hashlib.sha256(source.encode()).hexdigest()[:16]}.spv"
    if not module.exists():
        stage = text[3:7] if text.startswith(("// vertex", "// fragment")) else "comp"
        command = [newer_vulkan, "glslang", "--target-env", "vulkan1.3", "-o", str(module), "--stdin", "-S", stage]
        done = subprocess.run(command, input=source, text=True, capture_output=True, check=False)
        if done.returncode != 0:
            sys.exit(text + done.stdout + done.stderr)
    return module


def main() -> None:
    newer_vulkan, folder_name, output, *sources = sys.argv[1:]
    folder = pathlib.Path(folder_name)
    folder.mkdir(exist_ok=True)
    modules = {
        text: compile_shader(newer_vulkan, folder, text)
        for source in sources
        for text in re.findall(r'R"glsl\((.*?)\)glsl"', pathlib.Path(source).read_text(), re.DOTALL)
    }
    for stale in set(folder.iterdir()) - set(modules.values()):
        stale.unlink()

    lines = ['#include "api/shader/compiled_glsl.hpp"', "namespace scoria::test {"]
    for module in modules.values():
        words = ",".join(str(word) for (word,) in struct.iter_unpack("<I", module.read_bytes()))
        lines.append(f"constexpr uint32_t k{module.stem}[] = {{{words}}};")
    lines.append("constexpr CompiledGlsl kAll[] = {")
    lines += [f'{{R"glsl({text})glsl", k{module.stem}}},' for text, module in modules.items()]
    lines += ["};", "const std::span<const CompiledGlsl> kCompiledGlsl = kAll;", "}", ""]
    pathlib.Path(output).write_text("\n".join(lines))


if __name__ == "__main__":
    main()
