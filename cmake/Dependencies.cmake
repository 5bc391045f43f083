# scripts/setup puts the libraries that the system has too old under build/deps.
set(SCORIA_DEPS "${PROJECT_SOURCE_DIR}/build/deps" CACHE PATH "Folder of the dependencies that scripts/setup unpacked")
list(APPEND CMAKE_PREFIX_PATH "${SCORIA_DEPS}/usr" "${SCORIA_DEPS}/spirv-tools/cmeel.prefix")

find_package(Python3 3.9 REQUIRED COMPONENTS Interpreter)
find_package(Threads REQUIRED)
find_package(TBB 2021 REQUIRED)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(VulkanHeaders 1.4.360 REQUIRED)
find_package(SPIRV-Headers REQUIRED)
find_package(SPIRV-Tools REQUIRED)
find_package(SPIRV-Tools-opt REQUIRED)

find_path(SCORIA_VULKAN_REGISTRY vk.xml HINTS "${VulkanHeaders_DIR}/../../vulkan/registry" REQUIRED
          NO_CMAKE_FIND_ROOT_PATH)
find_path(SCORIA_SPIRV_GRAMMARS extinst.tosa.001000.1.grammar.json
          HINTS "${SPIRV-Headers_DIR}/../../../include/spirv/unified1" REQUIRED NO_CMAKE_FIND_ROOT_PATH)

# Debian's package file for xsimd demands xtl, which the headers do not need. kernels/simd.hpp checks the version.
find_path(SCORIA_XSIMD_INCLUDE xsimd/xsimd.hpp REQUIRED NO_CMAKE_FIND_ROOT_PATH)
add_library(xsimd INTERFACE IMPORTED)
target_include_directories(xsimd INTERFACE "${SCORIA_XSIMD_INCLUDE}")
