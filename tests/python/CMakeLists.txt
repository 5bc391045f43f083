file(GLOB modules CONFIGURE_DEPENDS test_*.py)
foreach(module IN LISTS modules)
  get_filename_component(name "${module}" NAME_WE)
  string(REPLACE "test_" "python_" name "${name}")
  add_test(NAME ${name} COMMAND "${SCORIA_VENV_PYTHON}" -B -m pytest -q -p no:cacheprovider "${module}")
  set_tests_properties(${name} PROPERTIES TIMEOUT 600
                       ENVIRONMENT "SCORIA_BUILD_FOLDER=${PROJECT_BINARY_DIR};SCORIA_SANITIZE=${SCORIA_SANITIZE}")
endforeach()
