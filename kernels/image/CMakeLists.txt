scoria_add_kernels(image ISAS ${SCORIA_GENERAL_ISAS} SOURCES access.cpp)
# The descriptors that these kernels read are plain structures, shared with the layers above.
foreach(isa IN LISTS SCORIA_GENERAL_ISAS)
  scoria_offer_headers(scoria_kernels_image_${isa} image)
endforeach()
