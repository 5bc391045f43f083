# The runner is not built with a sanitizer, so it cannot load a driver that is.
if(NOT SCORIA_SANITIZE)
  add_test(NAME random_graphs COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/run" "${SCORIA_VENV_PYTHON}" $<TARGET_FILE:list_isas>)
  set_tests_properties(random_graphs PROPERTIES TIMEOUT 1800
                       ENVIRONMENT "VK_ICD_FILENAMES=${SCORIA_MANIFEST};VK_DRIVER_FILES=${SCORIA_MANIFEST}")
endif()
