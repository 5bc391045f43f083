file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(scoria_flow STATIC ${sources})
scoria_offer_headers(scoria_flow flow)
target_link_libraries(scoria_flow PUBLIC scoria_base PRIVATE Eigen3::Eigen)
