file(GLOB sources CONFIGURE_DEPENDS *.cpp)
scoria_add_test(base SOURCES ${sources} LIBRARIES scoria_base)
