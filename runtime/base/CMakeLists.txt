file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(scoria_base STATIC ${sources})
scoria_offer_headers(scoria_base base)
target_link_libraries(scoria_base PUBLIC scoria_kernels Threads::Threads PRIVATE TBB::tbb)
