add_executable(scoria-probe probe.cpp)
target_link_libraries(scoria-probe PRIVATE scoria_client)
