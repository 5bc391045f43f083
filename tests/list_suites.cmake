# CTest includes this as it starts. It adds the test NAME.SUITE for each suite of a GoogleTest program.
function(scoria_add_suites name program manifest)
  execute_process(COMMAND "${program}" --gtest_list_tests OUTPUT_VARIABLE listing RESULT_VARIABLE failure ERROR_QUIET)
  string(REGEX MATCHALL "(^|\n)[A-Za-z0-9_/]+\\." suites "${listing}")
  if(failure OR NOT suites)
    # It fails in its turn, and says why.
    add_test("${name}" "${program}")
  endif()
  foreach(suite IN LISTS suites)
    string(REGEX REPLACE "[\n.]" "" suite "${suite}")
    add_test("${name}.${suite}" "${program}" --gtest_brief=1 "--gtest_filter=${suite}.*")
    set_tests_properties("${name}.${suite}" PROPERTIES TIMEOUT 900
                         ENVIRONMENT "VK_ICD_FILENAMES=${manifest};VK_DRIVER_FILES=${manifest}")
  endforeach()
endfunction()
