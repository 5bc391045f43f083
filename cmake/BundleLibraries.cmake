# Runs when the wheel is installed into its staging folder. Copies the shared libraries that `modules` need, apart from
# the C and C++ runtimes. A wheel cannot hold links, so each copy takes the name that is asked for.
file(GET_RUNTIME_DEPENDENCIES MODULES ${modules} RESOLVED_DEPENDENCIES_VAR libraries
     PRE_EXCLUDE_REGEXES "^ld-linux" "^lib(c|m|dl|rt|pthread|gcc_s|stdc\\+\\+)\\.so")
foreach(library IN LISTS libraries)
  get_filename_component(name "${library}" NAME)
  file(COPY_FILE "${library}" "$ENV{DESTDIR}${CMAKE_INSTALL_PREFIX}/scoria/${name}")
endforeach()
