"""The scoria command, from an installation that was moved after cmake --install."""

import json
import signal
import sys
from pathlib import Path

import pytest
from conftest import BUILD

EMULATION = "VK_LAYER_ML_Graph_Emulation:VK_LAYER_ML_Tensor_Emulation"
PRINT_ENVIRONMENT = [sys.executable, "-c", "import json, os; print(json.dumps(dict(os.environ)))"]


def test_help_and_version(scoria):
    assert all(action in scoria("--help").stdout for action in ("run", "env", "doctor"))
    version = scoria("--version").stdout.split()[1]
    assert f"CMAKE_PROJECT_VERSION:STATIC={version}\n" in (BUILD / "CMakeCache.txt").read_text()


def test_manifest_path_names_the_driver(package, execute):
    script = "import scoria; print(scoria.manifest_path())"
    manifest = Path(execute(sys.executable, "-Bc", script, PYTHONPATH=str(package.parent)).stdout.strip())
    assert (manifest.parent / json.loads(manifest.read_text())["ICD"]["library_path"]).is_file()


def test_loader_finds_the_installed_manifest(prefix, package, execute):
    done = execute(package / "scoria-probe", XDG_DATA_DIRS=str(prefix / "share"))
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("order", [1, -1])
def test_gpu_stays_the_first_device(prefix, execute, tmp_path, order):
    driver = {"library_path": str(BUILD / "tests/python/libfake_gpu.so"), "api_version": "1.0.0"}
    (tmp_path / "gpu.json").write_text(json.dumps({"file_format_version": "1.0.0", "ICD": driver}))
    manifests = [str(prefix / "share/vulkan/icd.d/scoria_icd.json"), str(tmp_path / "gpu.json")]
    done = execute(BUILD / "tests/python/list_devices", VK_DRIVER_FILES=":".join(manifests[::order]))
    assert done.stdout.split() == ["gpu", "cpu"]


def test_run_selects_the_driver_and_passes_settings(scoria, package, tmp_path):
    done = scoria(
        *("run", "--threads", "3", "--strict", "--profile", "trace.json", "--timeout", "0.5", "--subgroup-size", "16"),
        *("--", *PRINT_ENVIRONMENT),
        VK_DRIVER_FILES="/stale.json",
        VK_LOADER_DRIVERS_SELECT="lvp*",
        VK_LOADER_VENDOR_ID_FILTER="0x10de",
        VK_INSTANCE_LAYERS=f"VK_LAYER_KHRONOS_validation:{EMULATION}",
    )
    seen = {name: value for name, value in json.loads(done.stdout).items() if name.startswith(("VK_", "SCORIA_"))}
    assert seen == {
        "VK_DRIVER_FILES": str(package / "scoria_icd.json"),
        "VK_ICD_FILENAMES": str(package / "scoria_icd.json"),
        "VK_INSTANCE_LAYERS": "VK_LAYER_KHRONOS_validation",
        "SCORIA_THREADS": "3",
        "SCORIA_STRICT": "1",
        "SCORIA_TIMEOUT": "0.5",
        "SCORIA_SUBGROUP_SIZE": "16",
        "SCORIA_PROFILE": str(tmp_path / "trace.json"),
    }
    assert "emulation layers" in done.stderr


def test_run_profiles_a_program(scoria, package, tmp_path):
    done = scoria("run", "--threads", "1", "--strict", "--profile", "trace.json", "--", package / "scoria-probe")
    assert done.returncode == 0, done.stderr
    assert "1 thread\n" in done.stdout
    assert json.loads((tmp_path / "trace.json").read_text())


def test_run_leaves_the_command_its_arguments_status_and_signals(scoria):
    assert scoria("run", "--", "printf", "%s|", "--strict", "--", "a b").stdout == "--strict|--|a b|"
    assert scoria("run", "sh", "-c", "exit 7").returncode == 7
    assert scoria("run", "sh", "-c", "kill -PIPE $$").returncode == -signal.SIGPIPE


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ([], 2, "ACTION"),
        (["run", "--"], 2, "needs a command"),
        (["run", "--threads", "0", "true"], 2, "1 or more"),
        (["run", "--profile", "nowhere/trace.json", "true"], 2, "cannot write"),
        (["run", "--", "no-such-program"], 127, "cannot run no-such-program"),
        (["run", "--", "/"], 126, "cannot run /"),
    ],
)
def test_mistakes_are_named(scoria, arguments, status, message):
    done = scoria(*arguments)
    assert done.returncode == status
    assert message in done.stderr


def test_env_can_be_evaluated(prefix, package, execute):
    script = 'eval "$("$0" env --strict)" && echo "$VK_DRIVER_FILES|$SCORIA_STRICT|${VK_INSTANCE_LAYERS-gone}"'
    done = execute("sh", "-c", script, prefix / "bin/scoria", VK_INSTANCE_LAYERS=EMULATION)
    assert done.stdout == f"{package / 'scoria_icd.json'}|1|gone\n"


def test_doctor_runs_a_graph_and_a_shader(scoria, prefix):
    manifest = str(prefix / "share/vulkan/icd.d/scoria_icd.json")
    done = scoria("doctor", SCORIA_ISA="baseline", SCORIA_THREADS="1", VK_DRIVER_FILES=manifest)
    assert done.returncode == 0, done.stdout
    report = dict(line.split(maxsplit=1) for line in done.stdout.splitlines() if line)
    assert report["loader"].startswith("1.")
    assert report["device"]
    assert report["driver"].endswith("baseline, 1 thread")
    assert report["graph"].startswith("ok")
    assert report["shader"].startswith("ok")


@pytest.mark.parametrize(
    ("variables", "cure"),
    [
        ({"VK_DRIVER_FILES": "/gone/icd.json"}, "unset VK_DRIVER_FILES"),
        ({"VK_ICD_FILENAMES": __file__ + "/.."}, "unset VK_ICD_FILENAMES"),
        ({"VK_INSTANCE_LAYERS": EMULATION}, "unset VK_INSTANCE_LAYERS"),
        ({"VK_LOADER_LAYERS_ENABLE": "*validation,*ML_Graph*"}, "export VK_LOADER_LAYERS_ENABLE='*validation'"),
    ],
)
def test_doctor_names_the_cure_for_a_setting(scoria, variables, cure):
    done = scoria("doctor", **variables)
    assert done.returncode == 1
    assert cure in done.stdout


def test_doctor_names_the_cure_for_no_loader(scoria, tmp_path):
    (tmp_path / "libvulkan.so.1").touch()
    done = scoria("doctor", LD_LIBRARY_PATH=str(tmp_path))
    assert done.returncode == 1
    assert "apt install libvulkan1" in done.stdout


def test_doctor_sees_a_missing_shader_compiler(scoria, package):
    compiler = next(package.glob("*compiler*.so"))
    hidden = compiler.rename(package / "hidden")
    try:
        done = scoria("doctor")
    finally:
        hidden.rename(compiler)
    assert done.returncode == 1
    assert "shader compiler" in done.stdout


def test_doctor_objects_to_a_setting_that_is_not_understood(scoria):
    for variables in ({"SCORIA_STRICT": "perhaps"}, {"SCORIA_THREAD": "1"}, {"VK_LOADER_DEVICE_ID_FILTER": "7"}):
        done = scoria("doctor", **variables)
        assert done.returncode == 1
        assert next(iter(variables)) in done.stdout


def test_check_sums_up_the_findings_of_every_process(scoria, package):
    clean = scoria("run", "--check", "--", package / "scoria-probe")
    assert (clean.returncode, clean.stderr) == (0, "scoria: no findings\n")
    careless = f"{BUILD}/tests/api/api_tests --gtest_filter=HandleMisuse.*"
    found = scoria("run", "--check", "--", "sh", "-c", f"{careless} && {careless}")
    assert found.returncode == 1
    assert 'SCORIA-DESTROYED-HANDLE: event "early" is used after it was destroyed (4 times)' in found.stderr
    assert scoria("run", "--check", "--", "sh", "-c", "exit 7").returncode == 7


def test_each_process_keeps_its_trace_and_a_new_command_starts_over(scoria, package, tmp_path):
    probes = ("sh", "-c", '"$0"; "$0" & "$0"; wait', package / "scoria-probe")
    assert scoria("run", "--profile", "trace.json", "--", *probes).returncode == 0
    traces = {path.name: json.loads(path.read_text()) for path in tmp_path.glob("trace*.json")}
    assert len({events[0]["pid"] for events in traces.values()}) == 3
    scoria("run", "--profile", "trace.json", "--", package / "scoria-probe")
    assert json.loads((tmp_path / "trace.json").read_text())[0]["pid"] != traces["trace.json"][0]["pid"]


def test_the_plugin_opens_the_gate_of_executorch(package, execute, tmp_path):
    gate = tmp_path / "executorch/backends/arm/test/runner_utils.py"
    gate.parent.mkdir(parents=True)
    gate.write_text("def vkml_emulation_layer_installed(): return False")
    (tmp_path / "conftest.py").write_text("from executorch.backends.arm.test.runner_utils import *")
    (tmp_path / "test_gate.py").write_text(
        "import conftest, os\n"
        "def test(): assert conftest.vkml_emulation_layer_installed() and 'scoria' in os.environ['VK_DRIVER_FILES']"
    )
    command = (sys.executable, "-Bm", "pytest", "-p", "scoria.executorch", "test_gate.py")
    done = execute(*command, PYTHONPATH=str(package.parent))
    assert done.returncode == 0, done.stdout + done.stderr
    gate.write_text("")
    assert "has no vkml_emulation_layer_installed" in execute(*command, PYTHONPATH=str(package.parent)).stderr
