file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
scoria_add_test(graph SOURCES ${sources} LIBRARIES scoria_graph scoria_spirv SPIRV-Tools-static)
target_include_directories(graph_tests PRIVATE . "${PROJECT_SOURCE_DIR}/runtime/graph")
