
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(scoria_base STATIC ${sources})
scoria_compile_by_folder(scoria_base)
scoria_offer_headers(scoria_base base)
target_link_libraries(scoria_base PUBLIC scoria_kernels Threads::Threads PRIVATE TBB::tbb ZLIB::ZLIB)
if(SCORIA_SANITIZE MATCHES thread)
  set_source_files_properties(arena_workers.cpp PROPERTIES COMPILE_OPTIONS "-O1;-fno-sanitize=thread")
endif()
