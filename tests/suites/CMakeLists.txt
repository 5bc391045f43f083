# Arm's Scenario Runner runs models, TOSA cases and block searches on the driver.
add_executable(list_isas list_isas.cpp)
target_link_libraries(list_isas PRIVATE scoria_kernels)
add_dependencies(tests list_isas)
find_program(SCORIA_SPIRV_AS spirv-as REQUIRED NO_CMAKE_FIND_ROOT_PATH)

foreach(suite models tosa motion_engine more_models more_shaders more_tosa)
  add_test(NAME suite_${suite} COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/run" ${suite} "${SCORIA_MORE_CASES}"
                                       "${SCORIA_VENV_PYTHON}" $<TARGET_FILE:list_isas> "${SCORIA_SPIRV_AS}")
  set_tests_properties(suite_${suite} PROPERTIES TIMEOUT 1800 SKIP_RETURN_CODE 77
                       ENVIRONMENT "VK_ICD_FILENAMES=${SCORIA_MANIFEST};VK_DRIVER_FILES=${SCORIA_MANIFEST}")
  # The runner is not built with a sanitizer, so it cannot load a driver that is.
  if(SCORIA_SANITIZE)
    set_tests_properties(suite_${suite} PROPERTIES DISABLED TRUE)
  endif()
endforeach()
set_tests_properties(suite_more_tosa PROPERTIES PROCESSORS 2)
