file(GLOB sources CONFIGURE_DEPENDS *.cpp)
scoria_add_test(image SOURCES ${sources} LIBRARIES scoria_image)
